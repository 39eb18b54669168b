#!/bin/busybox sh
# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
#
# The initramfs's /init. Mounts the host's files under a discarded overlay,
# moves there and hands over to init.sh. A real switch of root, unlike a
# chroot, leaves user namespaces usable. If this fails the kernel panics, and
# the host shows the console.

set -e

busybox mkdir -p /proc /host /scratch /new
busybox mount -t proc proc /proc
for module in /boot-modules/*.ko; do
	[ ! -e "$module" ] || insmod "$module"
done

share=trans=virtio,version=9p2000.L,msize=512000
mount -t 9p -o "$share,ro,cache=loose" host /host
mount -t tmpfs -o size=100% tmpfs /scratch
mkdir /scratch/upper /scratch/work
mount -t overlay overlay /new \
	-o lowerdir=/host,upperdir=/scratch/upper,workdir=/scratch/work

mount -t proc proc /new/proc
mount -t sysfs sysfs /new/sys
mount -t debugfs debugfs /new/sys/kernel/debug
mount -t tracefs tracefs /new/sys/kernel/tracing
mount -t cgroup2 cgroup2 /new/sys/fs/cgroup
mount -t devtmpfs devtmpfs /new/dev
mkdir /new/dev/pts /new/dev/shm
mount -t devpts -o ptmxmode=666 devpts /new/dev/pts
mount -t tmpfs tmpfs /new/dev/shm

# The one directory whose writes reach the host: output and results.
mkdir -p /new/run/gcheap-vm/host
mount -t 9p -o "$share" run /new/run/gcheap-vm/host
cp /bin/busybox /init.sh /new/run/gcheap-vm

exec switch_root /new /run/gcheap-vm/busybox sh /run/gcheap-vm/init.sh
