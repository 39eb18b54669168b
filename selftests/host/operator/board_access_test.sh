#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Who can reach a heap that the process engine serves, and from which namespaces.
#
# needs: jq procps util-linux

# shellcheck disable=SC2317 # The cases are called by name.
set -u

CONTAIN=(unshare --pid --mount --net --ipc --uts --kill-child --mount-proc)
OWNER=(setpriv --reuid=5001 --regid=5001 --clear-groups)
OTHER=(setpriv --reuid=5002 --regid=5002 --clear-groups)

if [ "$(id -u)" != 0 ] || ! "${CONTAIN[@]}" "${OWNER[@]}" true; then
	echo '1..0 # SKIP only root can change user and make namespaces'
	exit 0
fi
. selftests/host/operator/lib.sh

owner_and_root_are_let_in()
{
	start "${OWNER[@]}" ./subject
	works
	gcheap=("${OWNER[@]}" ./gcheap)
	start "${OWNER[@]}" ./subject
	works
	start "${OWNER[@]}" ./subject orphan
	eventually in_state Z
	works
}

another_user_is_refused()
{
	local command

	start "${OWNER[@]}" ./subject
	gcheap=("${OTHER[@]}" ./gcheap)
	unlisted "$pid"
	for command in stat collect release record; do
		gives 1 $command "$pid"
		said 'permission denied'
	done
	gives 1 set "$pid" gcpercent=1
	said 'permission denied'
	gcheap=(./gcheap)
	shows '.cycles == 0 and .gcpercent == 100'
}

from_outside_a_container()
{
	local kind

	for kind in young busy; do
		start "${CONTAIN[@]}" ./subject $kind
		pid=$(pgrep -P "$pid")
		works
	done
}

# enter COMMAND...: starts it in a container, and has gcheap run there too.
enter()
{
	start "${CONTAIN[@]}" "$@"
	gcheap=(nsenter --all --target "$(pgrep -P "$pid")" "$work/gcheap")
	pid=1
}

inside_a_container()
{
	enter ./subject
	works
	enter ./subject busy
	works
}

# The container keeps the machine's other heaps out of it.
all_means_every_heap()
{
	enter ./subject
	gives 0 collect all
	shows '.cycles == 1'
}

run_cases owner_and_root_are_let_in another_user_is_refused from_outside_a_container \
	inside_a_container all_means_every_heap
