// SPDX-License-Identifier: MIT
/*
 * Typed objects, finalizers and weak references: open a hundred files, keep a
 * tenth of them, and let the collector close the rest.
 *
 * Stacks and registers are scanned conservatively, so a stale word may keep a
 * dropped file open for another cycle. Finalizers are a safety net, and no
 * substitute for close().
 *
 *	cc typed.c $(pkg-config --cflags --libs gcheap) -o typed
 */
#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include <gcheap.h>

#define FILES 100
#define KEEP_EVERY 10

struct file {
	struct file *next;
	int fd;
};

static const struct gcheap_type *file_type;
static struct gcheap_weak *every_file[FILES];

static void close_file(void *object, void *argument)
{
	struct file *file = object;
	int *closed = argument;

	if (!close(file->fd))
		++*closed;
}

static struct file *open_file(const char *path, int *closed)
{
	struct file *file = gcheap_alloc_typed(file_type, 1);

	if (!file)
		err(1, "gcheap_alloc_typed");
	file->fd = open(path, O_RDONLY);
	if (file->fd < 0)
		err(1, "%s", path);
	if (gcheap_set_finalizer(file, close_file, closed, GCHEAP_ORDER_DEPENDENCY))
		err(1, "gcheap_set_finalizer");
	return file;
}

int main(void)
{
	const size_t pointer = offsetof(struct file, next);
	int closed = 0, cleared = 0, usable = 0;
	struct file *kept = NULL;

	/* Without the flag, finalizers run on a thread of the library's. */
	if (gcheap_init(GCHEAP_FINALIZE_ON_DEMAND))
		return 1;
	file_type = gcheap_type_new(sizeof(struct file), &pointer, 1);
	if (!file_type)
		err(1, "gcheap_type_new");

	for (int i = 0; i < FILES; i++) {
		struct file *file = open_file("/dev/null", &closed);

		every_file[i] = gcheap_weak_new(file);
		if (!every_file[i])
			err(1, "gcheap_weak_new");
		if (i % KEEP_EVERY == 0) {
			file->next = kept;
			kept = file;
		}
	}

	if (gcheap_collect())
		err(1, "gcheap_collect");
	gcheap_run_finalizers();

	for (int i = 0; i < FILES; i++)
		cleared += !gcheap_weak_get(every_file[i]);
	for (struct file *file = kept; file; file = file->next)
		usable += fcntl(file->fd, F_GETFD) >= 0;
	printf("%d kept and open, %d closed, %d weak references cleared\n", usable, closed,
	       cleared);
	return 0;
}
