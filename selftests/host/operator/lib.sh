# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# For tests of the command on the process engine. The programs are copied to $work, where
# any user can run them.

. selftests/check.sh

export GCHEAP_ENGINE=process
cc -O2 -D_GNU_SOURCE -Iuserlib/include -Iuapi -o "$work/subject" \
	selftests/host/operator/subject.c "$GCHEAP_BUILD/lib/libgcheap.a" -pthread || exit
cc -O2 -D_GNU_SOURCE -Iuapi -o "$work/mock" selftests/host/operator/mock.c || exit
cp "$GCHEAP_BUILD/bin/gcheap" "$work"
chmod 755 "$work" "$work"/*
cd "$work" || exit

# How the command is run; a case may put something before it.
gcheap=(./gcheap)
started=()

# gives STATUS ARGUMENT...
gives()
{
	exits "$1" "${gcheap[@]}" "${@:2}"
}

# eventually COMMAND...
eventually()
{
	local deadline=$((SECONDS + 30))

	until "$@"; do
		[ $SECONDS -lt $deadline ] || return
		sleep 0.01
	done
}

# start COMMAND...: sets $pid. The process prints to $log, and ends with the case.
start()
{
	log=$(mktemp -p "$work")
	"$@" >"$log" 2>&1 &
	pid=$!
	disown
	started+=("$pid")
	trap 'kill -KILL "${started[@]}" 2>/dev/null || true' EXIT
	eventually grep -q ready "$log"
}

# shows FILTER: jq finds this true of $pid's settings and statistics.
shows()
{
	gives 0 stat --json "$pid"
	jq -e "$1" out >/dev/null && return
	cat out
	return 1
}

# listed PID
listed()
{
	"${gcheap[@]}" list --json | jq -e "any(.pid == $1)" >/dev/null
}

unlisted()
{
	gives 0 list --json
	jq -e "all(.pid != $1)" out >/dev/null
}

# in_state LETTER: of $pid's first thread.
in_state()
{
	grep -q "^State:.$1" "/proc/$pid/status"
}

# Every subcommand that takes a heap, on $pid.
works()
{
	local cycles

	gives 0 list
	grep -E "^ *$pid .* subject \[process engine: .*GCHEAP_ENGINE.*\]$" out
	gives 0 top --json -n 2 -i 0.01
	tail -n 1 out | jq -e "any(.pid == $pid and .engine == \"process\" and .cpu_percent >= 0)"
	gives 0 set "$pid" gcpercent=55 soft_limit=1G mode=stop-mark
	shows '.gcpercent == 55 and .soft_limit == 1073741824 and .mode == "stop-mark"'
	cycles=$(jq .cycles out)
	gives 0 collect "$pid"
	shows ".cycles > $cycles and .live_bytes >= 1048576 and .marking == \"stopped\""
	gives 0 set "$pid" gcpercent=default
	gives 0 release "$pid"
	shows ".cycles > $cycles + 1 and .gcpercent == 100"
	gives 0 record -n 3 -i 0.01 "$pid"
	same 3 "$(grep -c '^[0-9]' out)"
	./gcheap plot out | grep subject
}
