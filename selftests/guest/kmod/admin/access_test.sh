#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# The device is root's alone, until the udev rule opens it to the gcheap group.
#
# needs: udev

set -u

DEVICE=/dev/gcheap
SYSFS=/sys/class/misc/gcheap
RULE=60-gcheap.rules
USER_ID=5001
count=0
failed=0

# check NAME COMMAND...
check()
{
	if "${@:2}"; then
		echo "ok $((++count)) $1"
	else
		echo "not ok $((++count)) $1"
		failed=1
	fi
}

check_as_root()
{
	if [ "$EUID" = 0 ]; then
		check "$@"
	else
		echo "ok $((++count)) $1 # SKIP only root can change user and run udev"
	fi
}

# opens_as SETPRIV-OPTION...
opens_as()
{
	setpriv --reuid=$USER_ID --regid=$USER_ID "$@" sh -c ": <>$DEVICE" 2>/dev/null
}

refused()
{
	! opens_as --clear-groups
}

opens_to_the_group()
{
	getent group gcheap >/dev/null || echo gcheap:x:5000: >>/etc/group
	mkdir -p /run/udev/rules.d
	cp userlib/udev/$RULE /run/udev/rules.d
	udevadm test $SYSFS &>/dev/null
	opens_as --groups=gcheap && refused
	local status=$?

	rm /run/udev/rules.d/$RULE
	chown root:root $DEVICE
	chmod 600 $DEVICE
	return $status
}

echo 1..3
check mode_is_private_by_default grep -qx DEVMODE=0600 $SYSFS/uevent
check_as_root others_are_refused refused
check_as_root rule_admits_only_the_group opens_to_the_group
[ $failed = 0 ]
