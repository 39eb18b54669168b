# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
#
# The guest's process 1, in busybox. Loads the module, runs the command, then
# checks that nothing is left behind. Files in $HOST talk to run.sh:
#
#   settings, script    what to do
#   stdout, stderr      the command's output
#   error               why the guest failed, whatever the command returned
#   status              the command's exit status; written last, on success

RUN=/run/gcheap-vm
HOST=$RUN/host
KMEMLEAK=/sys/kernel/debug/kmemleak
KCSAN=/sys/kernel/debug/kcsan
TEST_ID=4242
PF_KTHREAD=0x200000
# Bad page, oops, warning and soft lockup.
TAINT_REPORTS=$((1 << 5 | 1 << 7 | 1 << 9 | 1 << 14))

fail()
{
	echo "$*" >>$HOST/error
	reboot -f
}

# retry SECONDS COMMAND...
retry()
{
	local tries=$(($1 * 10))
	shift

	until "$@"; do
		[ $((tries -= 1)) -gt 0 ] || return 1
		sleep 0.1
	done
}

set_up_system()
{
	ln -s /proc/self/fd /dev/fd
	ln -s fd/0 /dev/stdin
	ln -s fd/1 /dev/stdout
	ln -s fd/2 /dev/stderr
	echo '+memory +cpu +cpuset +pids' >/sys/fs/cgroup/cgroup.subtree_control ||
		fail "cannot enable the cgroup controllers"
	# The first cpuset to come and the last to go patch the page allocator's
	# code. QEMU 7.2 can miss that on a busy CPU, and oops on a stale int3.
	mkdir /sys/fs/cgroup/keep-cpusets-on
	echo 7 >/proc/sys/kernel/printk
	echo gcheap >/proc/sys/kernel/hostname
	ip link set lo up
	[ ! -e $KCSAN ] || echo on >$KCSAN
}

load_module()
{
	insmod $HOST/gcheap.ko 2>>$HOST/error || fail "the module does not load"
	echo "gcheap-vm: $(grep '^gcheap ' /proc/modules)" >/dev/kmsg
}

# run.sh boots the guest on one CPU.
start_cpus()
{
	local file

	for file in /sys/devices/system/cpu/cpu[0-9]*/online; do
		[ ! -w "$file" ] || echo 1 >"$file" || fail "cannot write $file"
	done
}

# Makes a user who can open the device and reach the checkout.
add_user()
{
	local dir

	echo "gcheap-test:x:$TEST_ID:$TEST_ID::/tmp:/bin/bash" >>/etc/passwd
	echo "gcheap-test:x:$TEST_ID:" >>/etc/group
	chgrp $TEST_ID /dev/gcheap
	chmod g+rw /dev/gcheap
	for dir in "$TOP" "$BUILD"; do
		while [ -n "$dir" ]; do
			chmod o+rx "$dir"
			dir=${dir%/*}
		done
	done
}

# Replaces the calling subshell with bash, in the command's environment.
exec_bash()
{
	local user=root home=/root

	set -- /usr/bin/setsid ${TTY_SIZE:+--ctty} /bin/bash "$@"
	if [ "$AS_USER" = 1 ]; then
		user=gcheap-test home=/tmp
		set -- /usr/bin/setpriv --reuid=$TEST_ID --regid=$TEST_ID \
			--clear-groups "$@"
	fi
	exec env -i PATH="$HOST_PATH" TERM="$HOST_TERM" HOME=$home USER=$user \
		GCHEAP_BUILD="$BUILD" GCHEAP_MODULE="$MODULE" \
		GCHEAP_KERNEL="$KERNEL" GCHEAP_VARIANT="$VARIANT" "$@"
}

run_shell()
{
	(
		stty rows "${TTY_SIZE% *}" cols "${TTY_SIZE#* }" 2>/dev/null
		exec_bash -i
	) <>/dev/ttyS1 >&0 2>&0
}

# Output goes through pipes, so that reopening /dev/stdout cannot truncate it.
run_command()
{
	mkfifo -m 666 $RUN/stdout $RUN/stderr
	cat $RUN/stdout >>$HOST/stdout &
	RELAYS=$!
	cat $RUN/stderr >>$HOST/stderr &
	RELAYS="$RELAYS $!"
	(
		exec </dev/null >$RUN/stdout 2>$RUN/stderr
		[ "$MERGE_OUTPUT" != 1 ] || exec 2>&1
		exec_bash -c "$(cat $HOST/script)"
	)
}

# Kills what the command left running. Succeeds if there was nothing.
kill_leftovers()
{
	local dir stat found=0

	for dir in /proc/[0-9]*; do
		case " 1 $RELAYS " in
		*" ${dir#/proc/} "*) continue ;;
		esac
		read -r stat <"$dir/stat" || continue
		# shellcheck disable=SC2086 # Splits the fields after the name.
		set -- ${stat##*) }
		[ $((${7:-0} & PF_KTHREAD)) = 0 ] || continue
		kill -KILL "${dir#/proc/}"
		found=1
	done 2>/dev/null
	return $found
}

unload_module()
{
	[ ! -d /sys/module/gcheap ] || rmmod gcheap 2>/dev/null
}

# Kmemleak reports an object once it is five seconds old and two scans have
# found it unchanged.
scan_for_leaks()
{
	[ -e $KMEMLEAK ] || return 0
	echo scan >$KMEMLEAK || fail "kmemleak has stopped working"
	sleep 5
	echo scan >$KMEMLEAK
	cat $KMEMLEAK >$RUN/leaks
	[ ! -s $RUN/leaks ] || fail "kmemleak found leaks:
$(head -n 200 $RUN/leaks)"
}

# shellcheck source=/dev/null
. $HOST/settings
RELAYS=
set_up_system
load_module
start_cpus
[ "$AS_USER" != 1 ] || add_user
cd "$TOP" || fail "the checkout is not visible at $TOP"

if [ -n "$TTY_SIZE" ]; then
	run_shell
else
	run_command
fi
status=$?

retry 30 kill_leftovers || fail "processes survive SIGKILL:
$(ps -o pid,stat,comm | tail -n 30)"
wait
retry 10 unload_module ||
	fail "the module does not unload: $(grep '^gcheap ' /proc/modules)"
[ ! -e $KCSAN ] || echo off >$KCSAN
scan_for_leaks
read -r taint </proc/sys/kernel/tainted
[ $((taint & TAINT_REPORTS)) = 0 ] || fail "the kernel is tainted: $taint"

echo $status >$HOST/status
reboot -f
