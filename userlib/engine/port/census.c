// SPDX-License-Identifier: MIT
/*
 * Finding the process's threads. glibc's lists need no descriptor and work in a jail.
 * The kernel's count shows whether there are others, and only then is its directory read.
 */
#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>

#include "../base/files.h"
#include "mark/tls.h"
#include "memory.h"
#include "threads.h"

#define TASKS "/proc/self/task"
/* In a task's flags: it is exiting, or works for io_uring or vhost. */
#define NEVER_IN_USER_MODE (0x4 | 0x10 | 0x4000)
#define FIELDS_BEFORE_FLAGS 7
#define MAX_ID (4 << 20)
#define PROBES_PER_COUNT 256

/* Bits, count and offset of the ID in a control block, as glibc tells debuggers. */
extern const u32 id_field[3] __asm__("_thread_db_pthread_tid")
	__attribute__((__weak__, __visibility__("default")));

/* The number of the latest. A census is taken by one who keeps the threads still. */
static u64 census;
/* It was thorough, and no thread that lived as it began can have escaped it. */
static bool exact;

/* Returns false for want of memory. */
static bool note_listed(pid_t id, unsigned long tcb)
{
	struct gch_task *task;

	gce_acquire(&gce_world.lock);
	task = gce_task_find(id);
	/* A child of clone() has its parent's lists. */
	if (!task && !gce_thread_exists(id)) {
		gce_release(&gce_world.lock);
		return true;
	}
	task = task ?: gce_task_add(id);
	if (task) {
		task->census = census;
		task->tcb = tcb;
		task->unlisted = false;
		task->runs_program = !task->collector;
	}
	gce_release(&gce_world.lock);
	return task;
}

/* A thread that exits meanwhile can lead us off the ring, and into another. */
static bool walk(unsigned long head, unsigned long link_offset)
{
	unsigned long link = head, landmark = 0;
	pid_t id;

	for (unsigned long steps = 1;; steps++) {
		if (gce_peek(&link, link, sizeof(link)) != sizeof(link) || link == landmark)
			return false;
		if (link == head || !link)
			return true;
		if (!(steps & (steps - 1)))
			landmark = link;
		if (gce_peek(&id, link - link_offset + id_field[2], sizeof(id)) != sizeof(id) ||
		    (id > 0 && !note_listed(id, link - link_offset)))
			return false;
	}
}

/*
 * The kernel clears the ID in a thread's control block as it exits. The first thread is
 * there until the process ends, and may have left before any census.
 */
static bool has_left(const struct gch_task *task)
{
	pid_t id = 0;

	if (!id_field || task->unlisted || (!task->census && task->id != gce_syscall(SYS_getpid)))
		return false;
	gce_peek(&id, task->tcb + id_field[2], sizeof(id));
	return id != task->id;
}

/* Deal with those that the lists no longer have. Returns how many threads are left. */
static unsigned int settle(void)
{
	struct gch_list *node;
	unsigned int count;

	gce_acquire(&gce_world.lock);
	for (node = gce_world.tasks.next; node != &gce_world.tasks;) {
		struct gch_task *task = container_of(node, struct gch_task, node);

		node = node->next;
		if (task->census == census || task == gce_self)
			continue;
		if (!gce_thread_exists(task->id))
			gce_task_retire(task);
		else if (task->runs_program && has_left(task))
			task->runs_program = false;
	}
	count = gce_world.count;
	gce_release(&gce_world.lock);
	return count;
}

/* The threads that the kernel counts, or a negative error number. */
static long kernel_count(void)
{
	struct stat status = {};

	return gce_syscall(SYS_newfstatat, AT_FDCWD, TASKS, &status, 0) ?:
									  (long)status.st_nlink - 2;
}

static bool can_run_program(pid_t id)
{
	char path[64], text[256], *end = path + sizeof(path);
	const char *field = text;

	gce_append(gce_append_number(gce_append(path, end, TASKS "/"), end, id), end, "/stat");
	if (!gce_read_text(path, text, sizeof(text)))
		return true;
	/* The name may hold anything. */
	for (const char *at = text; *at; at++)
		if (*at == ')')
			field = at;
	for (int blanks = 0; *field && blanks < FIELDS_BEFORE_FLAGS; field++)
		blanks += *field == ' ';
	return !(gce_parse(&field, 10) & NEVER_IN_USER_MODE);
}

static bool note_unlisted(pid_t id)
{
	struct gch_task *task;
	bool runs;

	gce_acquire(&gce_world.lock);
	task = gce_task_find(id);
	gce_release(&gce_world.lock);
	if (task || !gce_thread_exists(id))
		return true;

	runs = can_run_program(id);
	gce_acquire(&gce_world.lock);
	task = gce_task_find(id);
	if (!task) {
		task = gce_task_add(id);
		if (task) {
			task->unlisted = true;
			task->runs_program = runs;
		}
	}
	gce_release(&gce_world.lock);
	return task;
}

static bool read_directory(void)
{
	int fd = gce_open(TASKS, O_RDONLY | O_DIRECTORY);
	char entries[512] __aligned(8) = {};
	bool complete = true;
	long length;

	if (fd < 0)
		return true;
	while ((length = gce_syscall(SYS_getdents64, fd, entries, sizeof(entries))) > 0) {
		for (char *at = entries; at < entries + length;) {
			const char *name = at + offsetof(struct dirent64, d_name);
			pid_t id = gce_parse(&name, 10);

			if (id)
				complete &= note_unlisted(id);
			at += *(u16 *)(at + offsetof(struct dirent64, d_reclen));
		}
	}
	gce_syscall(SYS_close, fd);
	return complete;
}

/*
 * The directory may skip a thread, number it for another namespace, or need a descriptor
 * that is not to be had. So try IDs, from the first thread's and from where they wrap to.
 */
static bool probe(void)
{
	static bool futile;
	pid_t first = gce_syscall(SYS_getpid);

	for (pid_t step = 0; !futile && step < MAX_ID; step++) {
		if (!(step % PROBES_PER_COUNT)) {
			long count = kernel_count();

			if (count <= settle())
				return true;
		}
		if (!note_unlisted(first + step) || !note_unlisted(1 + step))
			return false;
	}
	/* This system's count is of something else. */
	futile = true;
	return true;
}

/*
 * Bring the threads' records up to date; unless @thorough, only from the lists. Returns
 * false if it has to be done again.
 */
bool gce_census(struct gch_host *host, bool thorough)
{
	struct gcheap_thread_layout layout;
	/* This comes first, or a known thread that exits would hide one that is not. */
	long count = thorough ? kernel_count() : LONG_MAX;

	exact = false;
	census++;
	gch_tls_get_layout(host->roots, &layout);
	for (size_t i = 0; id_field && i < ARRAY_SIZE(layout.lists); i++)
		if (layout.lists[i] && !walk(layout.lists[i], layout.list_offset))
			return false;
	exact = count <= settle();
	return !thorough || exact || (read_directory() && probe());
}

bool gce_census_was_exact(void)
{
	return exact;
}
