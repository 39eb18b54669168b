#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# What the gcheap command does without the module: its command line, how run
# treats a program, and how plot reads a recording.
#
# needs: libxml2-utils libgc-dev

# shellcheck disable=SC2317 # The cases are called by name.
set -u
. selftests/check.sh

gcheap=$(realpath "$GCHEAP_BUILD/bin/gcheap")
dropin=$(realpath "$GCHEAP_BUILD/lib/gcheap")
cd "$work" || exit

# Version 1, which every release must read: add to this, but never change it.
cat >v1 <<'END'
gcheap-recording 1
pid 77
name sample
columns time_ms heap_bytes live_bytes goal_bytes rss_bytes cycles pauses pause_total_ns cpu_ns
0 0 0 4194304 1048576 0 0 0 0
500 2097152 1048576 4194304 3145728 1 2 3000000 500
1000 1048576 1048576 - 2097152 2 4 4000000 900
END

# gives STATUS ARGUMENT...
gives()
{
	exits "$1" "$gcheap" "${@:2}"
}

# drawn ID: prints the outline of a path in the plot.
drawn()
{
	xmllint --xpath "string(//*[@id='$1']/@d)" out
}

plots_like_v1()
{
	gives 0 plot && [ ! -s err ] && "$gcheap" plot v1 | cmp - out
}

# rejects SED-SCRIPT MESSAGE
rejects()
{
	sed "$1" v1 | gives 1 plot && said "$2" && [ ! -s out ]
}

help_and_version()
{
	local command

	gives 0 --version && grep -qx 'gcheap [0-9.]*' out || return
	for command in run list stat top set collect release record plot doctor; do
		gives 0 --help && grep -q "^  $command " out &&
			gives 0 "$command" --help && grep -q "^Usage: gcheap $command " out || return
	done
}

bad_arguments()
{
	local line

	for line in '' frob run 'run --gcpercent -1 true' 'run --limit 1.5G true' 'run --limit' \
		'run --engine steam true' 'run -e Kernel true' 'set 1 marking=dirty' \
		'list 1' 'list --trace' 'list -x' stat 'stat 0' 'stat off' 'stat 1x' 'stat 1 2' \
		'top -i 0' 'top -i nan' 'top -i 1s' 'top -n 0' 'set 1' 'set 1 gcpercent' \
		'set 1 gc=1' 'set 1 gcpercent=' 'set 1 mode=off' 'set 1 min_heap=off' \
		'set default mode=stop-all' 'set default gcpercent=default' collect 'collect 1 x' \
		'release all 1' record 'record true' 'record 1 2' 'plot a b' 'doctor x'; do
		# shellcheck disable=SC2086 # A list of arguments.
		gives 2 $line && [ -s err ] && [ ! -s out ] && continue
		echo "gcheap $line"
		return 1
	done
	gives 2 $'\e[2J' && said '\x1b[2J'
}

full_disk()
{
	gives 1 plot -o /dev/full v1 && said 'No space left'
}

run_sets_the_environment()
{
	GCHEAP_DEBUG=clobberfree=1 LD_LIBRARY_PATH=/opt gives 0 run -p off --limit=2g --trace \
		printenv GCHEAP_PERCENT GCHEAP_MEMLIMIT GCHEAP_DEBUG LD_LIBRARY_PATH &&
		printf '%s\n' off 2g clobberfree=1,gctrace=1 "$dropin:/opt" | cmp - out &&
		GCHEAP_ENGINE=kernel gives 0 run --engine process printenv GCHEAP_ENGINE &&
		[ "$(<out)" = process ] &&
		LD_LIBRARY_PATH='' gives 0 run printenv LD_LIBRARY_PATH && [ "$(<out)" = "$dropin" ]
}

run_passes_the_status_on()
{
	gives 9 run sh -c 'exit 9' && gives 127 run ./missing && gives 126 run ./v1
}

run_judges_linkage()
{
	local system

	system=$(dirname "$(cc -print-file-name=libgc.so.1)")
	echo 'int main(void) { return 0; }' | cc -c -o main.o -x c - &&
		cc -shared -o libvia.so -Wl,--no-as-needed -lgc &&
		cc -o indirect main.o -Wl,--no-as-needed "$work/libvia.so" &&
		cc -o pinned main.o -Wl,--no-as-needed,--disable-new-dtags,-rpath,"$system" -lgc &&
		cc -o static main.o -static || return
	echo "#!/usr/bin/env $work/indirect" >script
	chmod +x script

	gives 0 run ./indirect && [ ! -s err ] && gives 0 run ./script && [ ! -s err ] &&
		gives 0 run true && said 'true does not link libgc dynamically' &&
		gives 0 run ./static && said 'does not link libgc dynamically' &&
		gives 0 run ./pinned && said 'run path' &&
		LD_PRELOAD=$dropin/libgc.so.1 gives 0 run ./pinned && [ ! -s err ]
}

plot_draws_the_figures()
{
	gives 0 plot v1 && [ "$(drawn heap)" = 'M64.0 300.0h0L460.0 184.0L856.0 242.0' ] &&
		[ "$(drawn goal)" = 'M64.0 68.0h0L460.0 68.0' ] &&
		[ "$(drawn RSS)" = 'M64.0 242.0h0L460.0 126.0L856.0 184.0' ] &&
		[ "$(drawn pauses)" = 'M460 430V344.0M856 430V401.3' ]
}

plot_reads_edited_files()
{
	sed 's/$/\r/' v1 | plots_like_v1 && tr '\n' '\r' <v1 | plots_like_v1 &&
		sed '1s/^/\xef\xbb\xbf/' v1 | plots_like_v1 &&
		sed 's/ /\t/g; s/$/ \n\n# note/' v1 | plots_like_v1 && head -c -1 v1 | plots_like_v1
}

plot_skips_what_later_releases_add()
{
	sed '1a host example
		s/^columns/& extra/; s/^[0-9]/1.5 &/' v1 | plots_like_v1
}

plot_survives_any_cut()
{
	local size

	head -n -1 v1 | "$gcheap" plot >shorter
	head -c -8 v1 | gives 0 plot && said ':7: ignoring the unfinished' && cmp out shorter ||
		return
	for ((size = 0; size < $(wc -c <v1); size += 3)); do
		head -c "$size" v1 | gives 0 plot || return
	done
}

plot_draws_none_or_one_sample()
{
	gives 0 plot /dev/null && said 'no samples' && xmllint --noout out &&
		head -n 5 v1 | gives 0 plot && [ "$(drawn RSS)" = 'M64.0 242.0h0' ]
}

plot_keeps_a_spike_in_a_long_recording()
{
	head -n 4 v1 >long
	seq 0 100000 | awk '{ print $1, ($1 == 50001) * 4194304, 0, 0, 0, 0, 0, 0, 0 }' >>long
	gives 0 plot long && [ "$(wc -c <out)" -lt 60000 ] && [[ $(drawn heap) == *'L460.0 68.0'* ]]
}

plot_keeps_names_plain()
{
	sed 's/^name.*/name <a>\&\x1b\xff\xe2\x80\xae]]>/' v1 | gives 0 plot &&
		xmllint --xpath 'string(/*)' out | grep -qxF '<a>&\x1b\xff\xe2\x80\xae]]>'
}

plot_explains_bad_files()
{
	rejects 1d ':1: not a recording' && rejects '1s/1/2/' 'needs a newer gcheap' &&
		rejects 4d ':4: figures come before' && rejects 's/rss_/x/' 'no column rss_bytes' &&
		rejects '6s/ 500$//' ':6: 8 figures for 9' && rejects '7s/^1000/1/' 'backwards' &&
		rejects '6s/2097152/2,097/' ":6: heap_bytes is '2,097'" &&
		cat v1 v1 | gives 1 plot && said ':8: a second recording' &&
		iconv -t UTF-16 v1 | gives 1 plot && said UTF-16 &&
		gives 1 plot missing && said 'No such file' && gives 1 plot . && said 'Is a directory'
}

run_cases help_and_version bad_arguments full_disk run_sets_the_environment \
	run_passes_the_status_on run_judges_linkage plot_draws_the_figures plot_reads_edited_files \
	plot_skips_what_later_releases_add plot_survives_any_cut plot_draws_none_or_one_sample \
	plot_keeps_a_spike_in_a_long_recording plot_keeps_names_plain plot_explains_bad_files
