#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# The module imports nothing that only Debian's kernels export. It would build
# and load here all the same, and on no plain kernel.
#
# needs: binutils

set -u

# What Debian's export-symbols-needed-by-android-drivers.patch adds to 6.1 or 6.12.
# Older forms of it have mmput_async too, which both of those kernels export anyway.
debian_only=(
	__wake_up_pollfree
	can_nice
	close_fd_get_file
	file_close_fd
	init_ipc_ns
	put_ipc_ns
	security_binder_set_context_mgr
	security_binder_transaction
	security_binder_transfer_binder
	security_binder_transfer_file
	shmem_zero_setup
	task_work_add
	zap_page_range
	zap_page_range_single
)

echo 1..1
imports=$(nm --undefined-only --just-symbols "$GCHEAP_MODULE")
if ! grep -qx misc_register <<<"$imports"; then
	echo "# cannot list the imports of $GCHEAP_MODULE"
elif found=$(grep -xF "$(printf '%s\n' "${debian_only[@]}")" <<<"$imports"); then
	echo "# only Debian exports ${found//$'\n'/, }"
else
	echo "ok 1 mainline_exports_only"
	exit 0
fi
echo "not ok 1 mainline_exports_only"
exit 1
