#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Usage: [SETTING=VALUE...] run.sh [COMMAND]
#
# Builds the module, boots a guest with it and runs COMMAND there in bash.
# Without COMMAND, gives a shell, or runs stdin if that is not a terminal.
# docs/testing.md lists the settings.
#
# Exits with COMMAND's status, 124 at the time limit, or 125 if the kernel
# reported a fault or a final check failed.

set -euo pipefail
. "$(dirname "$0")/lib.sh"
. "$VM/apt.sh"

: "${KERNEL:=6.12}" "${CPUS:=2}" "${MEM:=2G}" "${VARIANT:=}" "${AS_USER:=}"

# The first lines of kernel reports. A backtrace alone is not one: the OOM
# killer and fault injection print them too.
REPORT='WARNING:|BUG:|kernel BUG|Oops|general protection fault, |UBSAN:'
REPORT+='|Kernel panic|INFO: (task|trying|rcu)|rcu.* detected .*stall'
REPORT+='|page allocation failure|vmalloc error'

write_settings()
{
	local name
	# shellcheck disable=SC2034 # Read by name below.
	local HOST_PATH=$PATH:/usr/sbin:/sbin HOST_TERM=${TERM:-dumb} MERGE_OUTPUT

	# Two streams with one destination keep their order by becoming one.
	# shellcheck disable=SC2034
	[ /proc/$$/fd/1 -ef /proc/$$/fd/2 ] && MERGE_OUTPUT=1 || MERGE_OUTPUT=0

	for name in TOP BUILD KERNEL VARIANT MODULE AS_USER TTY_SIZE \
		HOST_PATH HOST_TERM MERGE_OUTPUT; do
		echo "$name=${!name@Q}"
	done >settings
}

make_initramfs()
{
	mkdir -p root/bin
	cp "$busybox" root/bin
	cp -r "$kernel/boot-modules" "$VM/init.sh" root
	cp "$VM/boot.sh" root/init
	(cd root && find . | "$busybox" cpio -o -H newc) >initramfs 2>/dev/null
	rm -r root
}

start_qemu()
{
	local args cmdline share=security_model=none,multidevs=remap
	local images=("$kernel"/vmlinu[xz])

	cmdline="console=ttyS0 loglevel=5 tsc=reliable no_timer_check"
	cmdline+=" panic=-1 oops=panic softlockup_panic=1 reboot=triple"
	cmdline+=" sysrq_always_enabled cryptomgr.notests pty.legacy_count=0"
	# One run should show every data race, not just the first.
	[ "$KERNEL" = kcsan ] || cmdline+=" panic_on_warn=1"
	# The kernel patches its own code as it boots. Under QEMU 7.2 another vCPU
	# can go on running the breakpoint that this uses, and oops. So init.sh
	# starts the others afterwards.
	cmdline+=" maxcpus=1"

	# The default machine computes its interrupt routes in an ACPI loop that
	# takes a minute under KASAN; q35 has a table.
	args=(
		-nodefaults -no-user-config -display none -no-reboot
		-machine "q35,sata=off,smbus=off" -smp "$CPUS" -m "$MEM"
		-kernel "${images[0]}" -initrd initramfs
		-append "$cmdline ${APPEND-}"
		-virtfs "local,path=/,mount_tag=host,readonly=on,$share"
		-virtfs "local,path=.,mount_tag=run,$share"
		-chardev "pipe,id=console,path=console" -serial chardev:console
		-monitor pipe:monitor
	)
	# /dev/kvm can exist and hang a stock kernel where the CPU lacks these.
	if [ -w /dev/kvm ] && grep -qwE 'vmx|svm' /proc/cpuinfo; then
		args+=(-accel kvm -cpu host)
	else
		args+=(-accel "tcg,thread=multi" -cpu "max,-erms,-fsrm,-la57")
	fi
	if [ -n "$TTY_SIZE" ]; then
		args+=(-chardev "stdio,id=shell,signal=off" -serial chardev:shell)
	else
		exec </dev/null
	fi

	mkfifo console.in monitor.in
	touch console.out monitor.out stdout stderr
	# The guest dies with this script, even if that is killed outright.
	setpriv --pdeathsig KILL qemu-system-x86_64 "${args[@]}" <&0 &
	qemu=$!
}

running()
{
	kill -0 "$1" 2>/dev/null
}

stop_qemu()
{
	[ -n "$qemu" ] || return 0
	kill "$qemu" 2>/dev/null || true
	wait "$qemu" || true
	qemu=
}

# Asks for backtraces of all CPUs, blocked tasks and all tasks. On a serial
# console, a break and a letter make a SysRq.
dump_tasks()
{
	local key size

	for key in l w t; do
		echo chardev-send-break console 1<>monitor.in
		sleep 0.5
		printf %s $key 1<>console.in
		for _ in {1..20}; do
			size=$(stat -c %s console.out)
			sleep 0.5
			[ "$size" != "$(stat -c %s console.out)" ] || break
		done
	done
}

# Relays the command's output until the guest stops. Fails at the time limit.
watch_guest()
{
	local deadline=$((SECONDS + TIMEOUT)) relay

	tail -c +1 -f -s 0.05 --pid="$qemu" stdout &
	relay=$!
	tail -c +1 -f -s 0.05 --pid="$qemu" stderr >&2 &

	while running "$qemu"; do
		[ $SECONDS -le $deadline ] || return 1
		# Nobody reads any more, as in "make vm CMD=yes | head".
		running $relay || ! running "$qemu" || exit 141
		sleep 0.1
	done
}

# The core kernel has data races of its own. Drops each report of one that has
# no function of the module in either backtrace.
drop_foreign_races()
{
	awk '/BUG: KCSAN:/ { inside = 1 }
		!inside { print; next }
		{ report = report $0 "\n" }
		/==========/ {
			if (report ~ /\[gcheap\]/)
				printf "%s", report
			inside = 0
			report = ""
		}
		END { printf "%s", report }'
}

# Prints the console without those, or the guesses in its backtraces.
console()
{
	tr -d '\r' <console.out | sed '/^[^ ]* *[0-9.]*\]  *? /d' | drop_foreign_races
}

# fail STATUS MESSAGE
fail()
{
	mkdir -p "$BUILD/log"
	tr -d '\r' <console.out >"$BUILD/log/${run##*/}.log"
	say "$2; the console is in $BUILD/log/${run##*/}.log"
	exit "$1"
}

judge()
{
	[ ! -s error ] || cat error >&2
	console >console.txt
	if grep -aE -m1 -B3 -A150 "$REPORT" console.txt >&2; then
		fail 125 "the $KERNEL kernel reported a fault"
	elif [ -s error ] || [ ! -s status ]; then
		console | tail -n 30 >&2
		fail 125 "the $KERNEL guest did not finish cleanly"
	fi
	return "$(<status)"
}

time_out()
{
	dump_tasks
	stop_qemu
	wait
	console | sed '/sysrq: Show State/,$d' | tail -n 200 >&2
	fail 124 "the $KERNEL guest was still running after $TIMEOUT s"
}

clean_up()
{
	stop_qemu
	[ -z "${CONSOLE-}" ] || tr -d '\r' <console.out >"$CONSOLE"
	rm -rf "$run"
}

command=$*
TTY_SIZE=
if [ -z "$command" ] && [ -t 0 ]; then
	TTY_SIZE=$(stty size)
	: "${TIMEOUT:=28800}"
elif [ -z "$command" ]; then
	command=$(cat)
fi
: "${TIMEOUT:=600}"
[[ $TIMEOUT =~ ^[1-9][0-9]*$ ]] || die "TIMEOUT must be a number of seconds"
[ -z "${CONSOLE-}" ] || CONSOLE=$(realpath -m "$CONSOLE")

need qemu-system-x86
kernel=$("$VM/fetch.sh" "$KERNEL")
busybox=$("$VM/fetch.sh" busybox)/busybox
MODULE=$("$VM/module.sh" "$KERNEL" "$VARIANT")

mkdir -p "$BUILD/vm"
run=$(mktemp -d "$BUILD/vm/$KERNEL-XXXXXX")
cd "$run"
qemu=
trap clean_up EXIT

cp "$MODULE" gcheap.ko
printf %s "$command" >script
write_settings
make_initramfs
start_qemu
watch_guest || time_out
qemu=
wait
judge
