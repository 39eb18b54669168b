// SPDX-License-Identifier: MIT
/*
 * The limits of the process's cgroup and of those above it, in either version of their files.
 */
#include "../base/files.h"
#include "threads.h"

#define MOUNT "/sys/fs/cgroup"
/* The first version writes "no limit" as a very large number. */
#define NO_LIMIT (1ULL << 62)

/* A group's directory, in @path up to @end, and room for reading its files. */
struct group {
	char path[1024];
	char *end;
	char text[3072];
	char memberships[3072];
};

struct memory_files {
	const char *max, *high, *usage, *active, *inactive, *slab;
};

static const struct memory_files unified = { "memory.max",  "memory.high",   "memory.current",
					     "active_file", "inactive_file", "slab_reclaimable" };
static const struct memory_files separate = { "memory.limit_in_bytes", NULL,
					      "memory.usage_in_bytes", "total_active_file",
					      "total_inactive_file",   NULL };

static const char *read_file(struct group *group, const char *name)
{
	const char *limit = group->path + sizeof(group->path);

	gce_append(gce_append(group->end, limit, "/"), limit, name);
	gce_read_text(group->path, group->text, sizeof(group->text));
	return group->text;
}

static u64 parse_limit(const char **text)
{
	u64 value = **text >= '0' && **text <= '9' ? gce_parse(text, 10) : U64_MAX;

	return value < NO_LIMIT ? value : U64_MAX;
}

static u64 read_limit(struct group *group, const char *name)
{
	const char *text = name ? read_file(group, name) : "";

	return parse_limit(&text);
}

static u64 statistic(const char *text, const char *name)
{
	text = name ? gce_find_line(text, name) : NULL;
	return text ? gce_parse(&text, 10) : 0;
}

/* The page cache and the kernel's own caches give way to the heap, and the rest does not. */
static void add_memory(struct group *group, const struct memory_files *files, u64 footprint,
		       struct gce_limits *limits)
{
	u64 max = read_limit(group, files->max), high = read_limit(group, files->high), others;
	const char *text;

	if (max == U64_MAX && high == U64_MAX)
		return;
	text = read_file(group, files->usage);
	others = gce_parse(&text, 10);
	text = read_file(group, "memory.stat");
	others = gch_sub_or_zero(others, footprint + statistic(text, files->active) +
						 statistic(text, files->inactive) +
						 statistic(text, files->slab));
	if (max != U64_MAX)
		limits->memory_max = min(limits->memory_max, gch_limit_allowance(max, others));
	if (high != U64_MAX)
		limits->memory_high = min(limits->memory_high, gch_limit_allowance(high, others));
}

static void add_cpus(struct group *group, bool is_unified, struct gce_limits *limits)
{
	const char *text = read_file(group, is_unified ? "cpu.max" : "cpu.cfs_quota_us");
	u64 quota = parse_limit(&text), period;

	if (quota == U64_MAX)
		return;
	if (!is_unified)
		text = read_file(group, "cpu.cfs_period_us");
	period = gce_parse(&text, 10) ?: quota;
	limits->cpus = clamp_t(u64, DIV_ROUND_UP(quota, period ?: 1), 1, limits->cpus);
}

/* A container may see only the part of a hierarchy from its own group down. */
static void climb(struct group *group, const char *mount, const char *member, u64 footprint,
		  struct gce_limits *limits)
{
	const char *limit = group->path + sizeof(group->path);
	char *root = gce_append(gce_append(group->path, limit, MOUNT), limit, mount);

	group->end = gce_append(root, limit, member);
	if (group->end == root + 1)
		group->end = root;
	for (;;) {
		if (!*mount || mount[1] == 'm')
			add_memory(group, *mount ? &separate : &unified, footprint, limits);
		if (!*mount || mount[1] == 'c')
			add_cpus(group, !*mount, limits);
		if (group->end == root)
			return;
		while (--group->end > root && *group->end != '/')
			;
	}
}

/* A line is "number:controllers:path". Returns the path of the one that has @controller. */
static const char *find_member(const char *text, const char *controller)
{
	bool found = false;
	int field = 0;

	for (; *text; text++) {
		const char *word = text + 1, *rest = controller;

		if (*text == '\n')
			field = 0;
		else if (*text == ':' && ++field == 2 && found)
			return text + 1;
		if (field != 1 || (*text != ':' && *text != ','))
			continue;
		for (; *rest && *word == *rest; word++)
			rest++;
		found |= !*rest && (*word == ':' || (*controller && *word == ','));
	}
	return NULL;
}

/* @footprint is what the heap takes now. With no memory for this, @limits stay as they were. */
void gce_cgroup_limits(u64 footprint, struct gce_limits *limits)
{
	static const char *const mounts[] = { "", "/memory", "/cpu" };
	struct group *group = gch_port_alloc(sizeof(*group), GCH_ALLOC_AT_ONCE);

	if (group && gce_read_text("/proc/thread-self/cgroup", group->memberships,
				   sizeof(group->memberships))) {
		*limits = (struct gce_limits){ UINT_MAX, U64_MAX, U64_MAX };
		for (size_t i = 0; i < ARRAY_SIZE(mounts); i++) {
			const char *member = find_member(group->memberships, mounts[i] + !!i);

			if (member)
				climb(group, mounts[i], member, footprint, limits);
		}
	}
	gch_port_free(group);
}
