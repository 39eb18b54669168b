// SPDX-License-Identifier: GPL-2.0
/*
 * gcheap: a concurrent garbage collector for any process.
 *
 * The collector is in core/, and what it needs of the kernel in linux/. The files here
 * are what a process or an operator sees. docs/design.md has the map.
 */
#include <linux/device.h>
#include <linux/module.h>
#include <linux/rcupdate.h>

#include "basics.h"
#include "device.h"
#include "directory.h"
#include "host.h"
#include "mm/victim.h"

static int __init gch_init(void)
{
	int err;

	err = gch_basics_module_init();
	if (err)
		return err;
	err = gch_host_module_init();
	if (err)
		goto exit_basics;
	err = gch_shrinker_module_init();
	if (err)
		goto exit_host;
	err = gch_victim_module_init();
	if (err)
		goto exit_shrinker;
	err = misc_register(&gch_device);
	if (err)
		goto exit_victim;
	err = gch_directory_module_init(&gch_device.this_device->kobj);
	if (err)
		goto deregister;
	return 0;

deregister:
	misc_deregister(&gch_device);
exit_victim:
	gch_victim_module_exit();
exit_shrinker:
	gch_shrinker_module_exit();
exit_host:
	gch_host_module_exit();
exit_basics:
	gch_basics_module_exit();
	return err;
}

static void __exit gch_exit(void)
{
	gch_directory_module_exit();
	misc_deregister(&gch_device);
	gch_victim_module_exit();
	gch_shrinker_module_exit();
	gch_host_module_exit();
	/* A thread may have dropped the last heap, and not yet have left our code. */
	synchronize_rcu_tasks();
	gch_basics_module_exit();
}

module_init(gch_init);
module_exit(gch_exit);

MODULE_DESCRIPTION("Concurrent garbage collector for user processes");
MODULE_LICENSE("GPL");
MODULE_VERSION(GCHEAP_VERSION);
