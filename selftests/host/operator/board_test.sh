#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# The gcheap command on processes that the process engine serves, and on spoilt boards.
#
# needs: jq procps

# shellcheck disable=SC2317 # The cases are called by name.
set -u
. selftests/host/operator/lib.sh

young_process()
{
	start ./subject
	prints "$pid" ls "/proc/$pid/task"
	shows '.cycles == 0 and .heap_bytes >= 1048576 and .hard_limit == "off"'
	works
}

busy_process()
{
	start ./subject busy
	works
}

first_thread_has_exited()
{
	start ./subject orphan
	eventually in_state Z
	works
}

descriptors_were_closed()
{
	start ./subject busy close
	eventually listed "$pid"
	works
}

settings_reach_the_program()
{
	local kind

	for kind in young busy; do
		start ./subject $kind
		gives 2 set "$pid" gcpercent=66 period_ms=0
		shows '.gcpercent == 100'
		gives 0 set "$pid" gcpercent=77
		kill -USR1 "$pid"
		eventually grep -q gcpercent "$log"
		grep -x 'gcpercent 77' "$log"
	done
}

release_returns_pages()
{
	start ./subject garbage
	shows '.resident_bytes >= 2097152'
	gives 0 release "$pid"
	shows '.released_bytes >= 524288 and .resident_bytes < 2097152'
}

commands_take_turns()
{
	local commands=() command

	start ./subject
	for _ in 1 2 3 4; do
		./gcheap collect "$pid" &
		commands+=($!)
	done
	for command in "${commands[@]}"; do
		wait "$command"
	done
	shows '.cycles == 4'
}

disabled_collection_is_reported()
{
	start ./subject disable
	gives 1 collect "$pid"
	said 'has disabled collection'
}

blocked_signal_is_reported()
{
	start ./subject block
	gives 1 collect "$pid"
	said 'does not answer'
}

stopped_process_shows_its_last_figures()
{
	start ./subject busy
	kill -STOP "$pid"
	eventually in_state T
	listed "$pid"
	gives 0 set "$pid" gcpercent=44
	shows '.allocated_bytes > 0 and .gcpercent == 44'
	gives 1 collect "$pid"
	said stopped
	kill -CONT "$pid"
	gives 0 collect "$pid"
}

clone_does_not_pass_for_its_parent()
{
	local child

	start ./subject clone
	child=$(pgrep -P "$pid")
	listed "$pid"
	unlisted "$child"
	gives 1 collect "$child"
	said 'no heap belongs'
}

files_of()
{
	find "/proc/$1/fd/" -lname '/*' ! -lname '/memfd:*' ! -lname '/proc/*' ! -lname '/sys/*' \
		-printf '%l\n' | sort -u
}

nothing_outlives_sigkill()
{
	local recorder

	mkdir empty
	start env -C empty HOME="$work/empty" TMPDIR="$work/empty" XDG_RUNTIME_DIR="$work/empty" \
		../subject busy
	# No file that it has open or shares has a name, but for those that we gave it.
	prints '' comm -13 <(files_of $$) <(files_of "$pid" | grep -vxF -e "$log" -e /dev/null)
	prints '' sed -n '/(deleted)$/d; \,^[^ ]* ...s .* /,p' "/proc/$pid/maps"
	./gcheap record -i 0.01 -o recording "$pid" &
	recorder=$!
	eventually grep -qs '^0 ' recording
	kill -KILL "$pid"
	wait $recorder
	unlisted "$pid"
	gives 1 stat "$pid"
	said 'no heap belongs'
	rmdir empty
}

records_a_program()
{
	start ./gcheap record -i 0.01 -o program ./subject busy
	started+=("$(pgrep -P "$pid")")
	eventually grep -q '^0 ' program
	grep -x 'name subject' program
}

spoilt_boards_are_refused()
{
	local fault

	for fault in unsealed short magic; do
		start ./mock $fault
		unlisted "$pid"
		gives 1 stat "$pid"
		said 'board is spoilt'
	done
	start ./mock leaked
	unlisted "$pid"
}

noise_is_shown_plainly()
{
	start ./mock noise
	shows '[.gcpercent, .period_ms, .mode, .marking, .min_heap] | all(. == "?")'
	shows '.engine_reason | startswith("\\x1b") and length == 4 * 96'
	gives 0 list
	same 0 "$(grep -c $'\e' out || true)"
	gives 1 collect "$pid"
	said 'board is spoilt'
}

uncaught_signal_is_not_sent()
{
	start ./mock signal
	gives 1 collect "$pid"
	said 'does not answer'
	listed "$pid"
}

waiting_ends_with_the_program()
{
	local fault

	for fault in exit exec; do
		start ./mock $fault
		gives 1 collect "$pid"
		said 'no heap belongs'
	done
}

waiting_follows_a_new_board()
{
	start ./mock move
	gives 0 collect "$pid"
}

# verdict CHECK: of the last doctor.
verdict()
{
	jq -r ".[] | select(.check == \"$1\") | .status + \" \" + .finding" out
}

doctor_names_the_engine()
{
	gives 0 doctor --json
	[[ $(verdict engine) == 'ok process: '*GCHEAP_ENGINE* ]]
	start ./subject busy
	if [[ $(verdict process) == ok* ]]; then
		shows '.marking == "dirty"'
	else
		shows '.marking == "stopped"'
	fi
	GCHEAP_ENGINE=steam gives 1 doctor --json
	[[ $(verdict engine) == 'failure '*GCHEAP_ENGINE* ]]
}

module_is_missed_only_where_needed()
{
	GCHEAP_ENGINE=auto gives 0 doctor --json
	if [ -e /sys/class/misc/gcheap ]; then
		same 'ok loaded' "$(verdict module)"
		gives 0 stat default
		return
	fi
	same 'warning not loaded' "$(verdict module)"
	[[ $(verdict engine) == 'ok process: '* ]]
	GCHEAP_ENGINE=kernel gives 1 doctor --json
	same 'failure not loaded' "$(verdict module)"
	gives 1 set default gcpercent=50
	said 'only it keeps system defaults'
}

run_cases young_process busy_process first_thread_has_exited descriptors_were_closed \
	settings_reach_the_program release_returns_pages commands_take_turns \
	disabled_collection_is_reported blocked_signal_is_reported \
	stopped_process_shows_its_last_figures clone_does_not_pass_for_its_parent \
	nothing_outlives_sigkill records_a_program spoilt_boards_are_refused noise_is_shown_plainly \
	uncaught_signal_is_not_sent waiting_ends_with_the_program waiting_follows_a_new_board \
	doctor_names_the_engine module_is_missed_only_where_needed
