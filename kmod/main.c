// SPDX-License-Identifier: GPL-2.0
/*
 * gcheap: a concurrent garbage collector for any process.
 *
 * cycle.c walks through a collection, and heap.h lists the parts and their locks.
 */
#include <linux/device.h>
#include <linux/module.h>
#include <linux/rcupdate.h>

#include "central.h"
#include "device.h"
#include "directory.h"
#include "owner.h"
#include "shrinker.h"
#include "victim.h"

static int __init gch_init(void)
{
	int err;

	err = gch_central_module_init();
	if (err)
		return err;
	err = gch_owner_module_init();
	if (err)
		goto exit_central;
	err = gch_shrinker_module_init();
	if (err)
		goto exit_owner;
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
exit_owner:
	gch_owner_module_exit();
exit_central:
	gch_central_module_exit();
	return err;
}

static void __exit gch_exit(void)
{
	gch_directory_module_exit();
	misc_deregister(&gch_device);
	gch_victim_module_exit();
	gch_shrinker_module_exit();
	gch_owner_module_exit();
	/* A thread may have dropped the last heap, and not yet have left our code. */
	synchronize_rcu_tasks();
	gch_central_module_exit();
}

module_init(gch_init);
module_exit(gch_exit);

MODULE_DESCRIPTION("Concurrent garbage collector for user processes");
MODULE_LICENSE("GPL");
MODULE_VERSION(GCHEAP_VERSION);
