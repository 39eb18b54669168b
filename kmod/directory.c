// SPDX-License-Identifier: GPL-2.0
/*
 * /sys/class/misc/gcheap/heaps: a directory for each heap.
 * docs/abi/sysfs-class-misc-gcheap describes the files.
 */
#include <linux/sched/coredump.h>
#include <linux/xarray.h>

#include "compat.h"
#include "cycle/trigger.h"
#include "directory.h"
#include "heap.h"
#include "host.h"
#include "stats.h"
#include "text.h"

/*
 * A heap's directory. It is removed, and its files drained, before the teardown.
 * It enters and leaves the table under @lock, which is its own because the owner
 * can make draining slow.
 */
struct heap_directory {
	struct kobject kobject;
	struct mutex lock; /* see above */
	struct gch_host *host;
	kuid_t uid;
	kgid_t gid;
};

enum file_kind {
	SETTING,
	STATISTIC,
	MARKING,
	TRIGGER
};

/* @which is the key of a setting, or the offset of a statistic. */
struct heap_attribute {
	struct attribute attr;
	enum file_kind kind;
	u32 which;
};

static struct kobject *heaps_directory;
/* The heaps' directories, by process ID. */
static DEFINE_XARRAY(directories);

static struct heap_directory *to_directory(const struct kobject *kobject)
{
	return container_of(kobject, struct heap_directory, kobject);
}

static ssize_t heap_show(struct kobject *kobject, struct attribute *attr, char *buffer)
{
	const struct heap_attribute *file = container_of(attr, struct heap_attribute, attr);
	struct gch_host *host = to_directory(kobject)->host;
	struct gcheap_stats stats;

	switch (file->kind) {
	case SETTING:
		return gch_text_show_setting(buffer, file->which,
					     gch_setting(host->ledger, file->which));
	case STATISTIC:
		gch_stats_read(host->heap, &stats);
		return sysfs_emit(buffer, "%llu\n", *(u64 *)((void *)&stats + file->which));
	case MARKING:
		return gch_text_show_marking(buffer, gch_next_marking(host->ledger));
	default:
		return -EACCES;
	}
}

static int trigger(struct gch_host *host, const char *text)
{
	static const char *const names[] = { "collect", "start", "release" };
	static const u32 flags[] = { 0, GCHEAP_COLLECT_NOWAIT, GCHEAP_COLLECT_RELEASE };
	int index = sysfs_match_string(names, text);
	struct gcheap_collect request = {};

	if (index < 0)
		return -EINVAL;
	request.flags = flags[index];
	return gch_trigger_collect(&host->heap->cycle, &request);
}

static ssize_t heap_store(struct kobject *kobject, struct attribute *attr, const char *buffer,
			  size_t size)
{
	const struct heap_attribute *file = container_of(attr, struct heap_attribute, attr);
	struct gch_host *host = to_directory(kobject)->host;
	s64 value;

	if (!gch_host_started(host) || gch_host_dead(host))
		return -ENXIO;
	if (file->kind == TRIGGER)
		return trigger(host, buffer) ?: size;
	if (file->kind != SETTING)
		return -EACCES;
	return gch_text_parse_setting(file->which, buffer, &value)  ?:
		       gch_heap_set(host->heap, file->which, value) ?:
								      size;
}

#define HEAP_FILE(file_name, file_mode, kind, which)                                           \
	(&(&(struct heap_attribute){ { .name = #file_name, .mode = file_mode }, kind, which }) \
		  ->attr)
#define SETTING_FILE(name, key) HEAP_FILE(name, 0600, SETTING, key)
#define STAT(name) HEAP_FILE(name, 0400, STATISTIC, offsetof(struct gcheap_stats, name))

static struct attribute *control_attrs[] = {
	SETTING_FILE(gcpercent, GCHEAP_SET_GCPERCENT),
	SETTING_FILE(soft_limit, GCHEAP_SET_SOFT_LIMIT),
	SETTING_FILE(hard_limit, GCHEAP_SET_HARD_LIMIT),
	SETTING_FILE(period_ms, GCHEAP_SET_PERIOD_MS),
	SETTING_FILE(mode, GCHEAP_SET_MODE),
	SETTING_FILE(min_heap, GCHEAP_SET_MIN_HEAP),
	HEAP_FILE(marking, 0400, MARKING, 0),
	HEAP_FILE(trigger, 0200, TRIGGER, 0),
	NULL,
};

/* What an operator watches. Each file costs time when a process starts. */
static struct attribute *stats_attrs[] = {
	STAT(cycles),
	STAT(heap_bytes),
	STAT(live_bytes),
	STAT(goal_bytes),
	STAT(trigger_bytes),
	STAT(resident_bytes),
	STAT(metadata_bytes),
	STAT(limit_bytes),
	STAT(allocated_bytes),
	STAT(released_bytes),
	STAT(pauses),
	STAT(pause_total_ns),
	STAT(pause_max_ns),
	STAT(pause_p50_ns),
	STAT(pause_p99_ns),
	STAT(cpu_ns),
	NULL,
};

static const struct attribute_group control_group = { .attrs = control_attrs };
static const struct attribute_group stats_group = { .name = "stats", .attrs = stats_attrs };
static const struct attribute_group *heap_groups[] = { &control_group, &stats_group, NULL };

static void directory_release(struct kobject *kobject)
{
	kfree(to_directory(kobject));
}

static void directory_ownership(GCH_OWNERSHIP_CONST struct kobject *kobject, kuid_t *uid,
				kgid_t *gid)
{
	*uid = to_directory(kobject)->uid;
	*gid = to_directory(kobject)->gid;
}

static const struct sysfs_ops heap_ops = { .show = heap_show, .store = heap_store };

static const struct kobj_type heap_type = {
	.release = directory_release,
	.sysfs_ops = &heap_ops,
	.default_groups = heap_groups,
	.get_ownership = directory_ownership,
};

/*
 * Remove the directory of a process, if it shows @host; for NULL, whichever it
 * shows, and kill that. This waits for the directory's readers and writers.
 */
static void evict(pid_t pid, struct gch_host *host)
{
	struct heap_directory *directory;

	xa_lock(&directories);
	directory = xa_load(&directories, pid);
	if (directory && host && directory->host != host)
		directory = NULL;
	if (directory)
		kobject_get(&directory->kobject);
	xa_unlock(&directories);
	if (!directory)
		return;

	mutex_lock(&directory->lock);
	if (xa_load(&directories, pid) == directory) {
		if (!host)
			gch_port_kill(directory->host);
		kobject_del(&directory->kobject);
		xa_erase(&directories, pid);
		kobject_put(&directory->kobject);
	}
	mutex_unlock(&directory->lock);
	kobject_put(&directory->kobject);
}

static int directory_insert(pid_t pid, struct heap_directory *directory)
{
	int err;

	/* Whoever finds it in the table may be done with it before we have unlocked. */
	kobject_get(&directory->kobject);
	mutex_lock(&directory->lock);
	err = xa_insert(&directories, pid, directory, GFP_KERNEL);
	if (!err) {
		err = kobject_add(&directory->kobject, heaps_directory, "%d", pid);
		if (err)
			xa_erase(&directories, pid);
	}
	mutex_unlock(&directory->lock);
	kobject_put(&directory->kobject);
	return err;
}

/* Show the calling process's heap, to whoever may read its files in /proc. */
int gch_directory_add(struct gch_host *host)
{
	struct heap_directory *directory = kzalloc(sizeof(*directory), GFP_KERNEL_ACCOUNT);
	pid_t pid = pid_nr(host->owner.tgid);
	int err;

	if (!directory)
		return -ENOMEM;
	kobject_init(&directory->kobject, &heap_type);
	mutex_init(&directory->lock);
	directory->host = host;
	directory->uid = GLOBAL_ROOT_UID;
	directory->gid = GLOBAL_ROOT_GID;
	if (get_dumpable(host->mm) == SUID_DUMP_USER)
		current_euid_egid(&directory->uid, &directory->gid);

	/* A heap from before an exec, or from an earlier process, may be on its way out. */
	while ((err = directory_insert(pid, directory)) == -EBUSY)
		evict(pid, NULL);
	if (err)
		kobject_put(&directory->kobject);
	return err;
}

void gch_directory_remove(struct gch_host *host)
{
	evict(pid_nr(host->owner.tgid), host);
}

int gch_directory_module_init(struct kobject *parent)
{
	heaps_directory = kobject_create_and_add("heaps", parent);
	return heaps_directory ? 0 : -ENOMEM;
}

void gch_directory_module_exit(void)
{
	kobject_put(heaps_directory);
}
