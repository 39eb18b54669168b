// SPDX-License-Identifier: MIT
/*
 * The process's areas. Since Linux 6.11 its file of maps answers for one address. Before
 * that the file is read whole, once between two changes of the world's state. In a jail
 * that has no such file, pages are probed.
 */
#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/mman.h>

#include "../base/files.h"
#include "../base/pool.h"
#include "../base/tools.h"
#include "memory.h"

#define MAPS "/proc/self/maps"

/* The kernel's interface, which the headers that we build with may be too old for. */
#define QUERY_READABLE 0x01
#define QUERY_OR_NEXT 0x10
#define IOC_QUERY _IOWR('f', 17, struct query)

struct query {
	u64 size, flags, address, start, end, rights, page_size, offset, inode;
	u64 unused[4];
};

#define LINE_BYTES (8 * GCH_KIB)
/* How far probing goes each way from a page that can be read, and on from one that cannot. */
#define PROBE_BYTES (256 * GCH_MIB)
#define PROBE_GAP_PAGES 256

/* @lock covers the rest. The list is in order of address, and @current says whether it is. */
static struct areas {
	struct gce_lock lock;
	struct gce_file maps;
	bool cannot_query;
	bool current;
	struct gch_area *list;
	size_t count;
	size_t capacity;
} areas;

static int open_locked(void)
{
	if (gce_file_check(&areas.maps) < 0)
		gce_file_keep(&areas.maps, gce_open(MAPS, O_RDONLY));
	return areas.maps.fd ?: -1;
}

/* Before the program can shut itself in. */
void gce_areas_open(void)
{
	gce_acquire(&areas.lock);
	open_locked();
	gce_release(&areas.lock);
}

void gce_areas_forget(void)
{
	gce_acquire(&areas.lock);
	areas.current = false;
	gce_release(&areas.lock);
}

void gce_areas_forked(void)
{
	gce_file_close(&areas.maps);
	areas = (struct areas){};
}

/* Pass each line to @visit. Returns false if that does, or the file has none. */
static bool read_lines(int fd, bool (*visit)(const char *line, void *data), void *data)
{
	char *text = gch_port_alloc(LINE_BYTES, GCH_ALLOC_AT_ONCE), *line;
	long offset = 0, length = 0, got = -1;
	bool going = text;

	while (going && (got = gce_syscall(SYS_pread64, fd, text + length, LINE_BYTES - length,
					   offset)) > 0) {
		offset += got;
		line = text;
		for (char *at = text + length; going && at < text + length + got; at++) {
			if (*at != '\n')
				continue;
			*at = '\0';
			going = visit(line, data);
			line = at + 1;
		}
		length += got - (line - text);
		memmove(text, line, length);
	}
	gch_port_free(text);
	return going && !got && offset;
}

/* Clears the name that @data points to if it is that of the line's file. */
static bool match_name(const char *line, void *data)
{
	const char **name = data;

	while (*line && *line != '/')
		line++;
	if (gce_find_line(line, *name))
		*name = NULL;
	return *name;
}

/* Whether a file whose path begins with @name is mapped. */
bool gce_areas_mention(const char *name)
{
	gce_acquire(&areas.lock);
	read_lines(open_locked(), match_name, &name);
	gce_release(&areas.lock);
	return !name;
}

/* A line is "start-end rights offset major:minor inode name". */
static bool add_line(const char *line, void *unused)
{
	struct gch_area area = { .start = gce_parse(&line, 16) };

	line++;
	area.end = gce_parse(&line, 16);
	area.readable = line[1] == 'r';
	while (*line && *line++ != ':')
		;
	gce_parse(&line, 16);
	area.anonymous = !gce_parse(&line, 10);
	if (areas.count == areas.capacity &&
	    !gce_pool_grow(&areas.list, &areas.capacity, sizeof(area)))
		return false;
	areas.list[areas.count++] = area;
	return true;
}

/* These three give 0, -ENOENT if no area ends above the address, or another error. */
static int look_up(int fd, unsigned long address, struct gch_area *area)
{
	size_t low = 0, high;

	if (!areas.current) {
		areas.count = 0;
		areas.current = read_lines(fd, add_line, NULL);
	}
	if (!areas.current)
		return -EIO;
	for (high = areas.count; low < high;) {
		size_t middle = (low + high) / 2;

		if (areas.list[middle].end > address)
			high = middle;
		else
			low = middle + 1;
	}
	if (low == areas.count)
		return -ENOENT;
	*area = areas.list[low];
	return 0;
}

static int query(int fd, unsigned long address, struct gch_area *area)
{
	struct query request = { sizeof(request), QUERY_OR_NEXT, address };
	int err = gce_syscall(SYS_ioctl, fd, IOC_QUERY, &request);

	*area = (struct gch_area){ request.start, request.end, request.rights & QUERY_READABLE,
				   !request.inode };
	return err;
}

static int ask_kernel(unsigned long address, struct gch_area *area)
{
	int fd = open_locked(), err;

	if (fd < 0)
		return -EBADF;
	if (!areas.cannot_query && !gce_under_valgrind()) {
		err = query(fd, address, area);
		if (!err || err == -ENOENT)
			return err;
		areas.cannot_query = true;
	}
	return look_up(fd, address, area);
}

/* Whether a range is known to lie in one area of private memory that has no file. */
bool gce_areas_anonymous(unsigned long start, unsigned long end)
{
	struct gch_area area;
	int err;

	gce_acquire(&areas.lock);
	err = ask_kernel(start, &area);
	gce_release(&areas.lock);
	return !err && area.anonymous && area.start <= start && area.end >= end;
}

/* Reading below the initial stack would make it grow, so ask first whether it is mapped. */
static bool is_readable(unsigned long page)
{
	u8 byte;

	return !gce_syscall(SYS_msync, page, PAGE_SIZE, MS_ASYNC) && gce_peek(&byte, page, 1);
}

/* Neighbours are taken for one area, which only makes a scan longer. */
static void probe(unsigned long address, struct gch_area *area)
{
	unsigned long start = round_down(address, PAGE_SIZE), end = start + PAGE_SIZE;
	bool readable = is_readable(start);
	unsigned long reach = readable ? PROBE_BYTES : PROBE_GAP_PAGES * PAGE_SIZE;

	while (end - address < reach && is_readable(end) == readable)
		end += PAGE_SIZE;
	while (readable && address - start < reach && is_readable(start - PAGE_SIZE))
		start -= PAGE_SIZE;
	*area = (struct gch_area){ start, end, readable, true };
}

/* No area is said to be the initial stack's: the gap below that ends it as well. */
bool gch_port_find_area(struct gch_host *host, unsigned long address, struct gch_area *area)
{
	int err;

	if (address >= GCE_ADDRESS_LIMIT)
		return false;
	gce_acquire(&areas.lock);
	err = ask_kernel(address, area);
	gce_release(&areas.lock);
	if (err && err != -ENOENT)
		probe(address, area);
	return err != -ENOENT;
}
