// SPDX-License-Identifier: GPL-2.0
/*
 * /sys/class/misc/gcheap: the system defaults. docs/abi/sysfs-class-misc-gcheap
 * describes the files.
 */
#include <linux/device.h>

#include "heap.h"
#include "host.h"
#include "sysfs.h"
#include "text.h"

struct default_attribute {
	struct device_attribute file;
	u32 key;
};

static ssize_t default_show(struct device *device, struct device_attribute *file, char *buffer)
{
	u32 key = container_of(file, struct default_attribute, file)->key;

	return gch_text_show_setting(buffer, key, gch_setting_default(key));
}

static void retune(struct gch_host *host)
{
	gch_heap_retune(host->heap);
}

static ssize_t default_store(struct device *device, struct device_attribute *file,
			     const char *buffer, size_t size)
{
	u32 key = container_of(file, struct default_attribute, file)->key;
	s64 value;
	int err = gch_text_parse_setting(key, buffer, &value) ?:
								gch_setting_set_default(key, value);

	if (err)
		return err;
	gch_host_for_each(retune);
	return size;
}

static ssize_t marking_show(struct device *device, struct device_attribute *file, char *buffer)
{
	return gch_text_show_marking(buffer, GCH_HAVE_DIRTY_BITS ? GCHEAP_MARKING_DIRTY :
								   GCHEAP_MARKING_STOPPED);
}
static DEVICE_ATTR_RO(marking);

#define DEFAULT_FILE(name, key)                                                                 \
	(&(&(struct default_attribute){ __ATTR(name, 0644, default_show, default_store), key }) \
		  ->file.attr)

static struct attribute *gch_sysfs_attrs[] = {
	DEFAULT_FILE(gcpercent, GCHEAP_SET_GCPERCENT),
	DEFAULT_FILE(soft_limit, GCHEAP_SET_SOFT_LIMIT),
	DEFAULT_FILE(hard_limit, GCHEAP_SET_HARD_LIMIT),
	DEFAULT_FILE(period_ms, GCHEAP_SET_PERIOD_MS),
	&dev_attr_marking.attr,
	NULL,
};

static const struct attribute_group gch_sysfs_group = { .attrs = gch_sysfs_attrs };

const struct attribute_group *gch_sysfs_groups[] = { &gch_sysfs_group, NULL };
