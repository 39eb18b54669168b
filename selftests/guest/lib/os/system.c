// SPDX-License-Identifier: GPL-2.0
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <time.h>

#include "system.h"

#define PF_KTHREAD 0x200000

void give_up(const char *file, int line, const char *condition)
{
	fprintf(stderr, "# %s:%d: required %s (errno: %m)\n", file, line, condition);
	abort();
}

/* gcheap_get_engine() would start a heap, and so keep the drop-in from having one. */
bool on_process_engine(void)
{
	const char *choice = getenv("GCHEAP_ENGINE");

	if (!choice || !strcmp(choice, "auto"))
		return !in_guest() && access(DEVICE, R_OK | W_OK);
	return !strcmp(choice, "process");
}

bool in_guest(void)
{
	return getenv("GCHEAP_KERNEL");
}

double seconds_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec + now.tv_nsec / 1e9;
}

bool nap_before(double deadline)
{
	usleep(1000);
	return seconds_now() < deadline;
}

pthread_t start_thread(void *(*function)(void *), void *argument)
{
	pthread_t thread;

	REQUIRE(!pthread_create(&thread, NULL, function, argument));
	return thread;
}

void join_thread(pthread_t thread)
{
	REQUIRE(!pthread_join(thread, NULL));
}

struct call {
	void *(*function)(void *argument);
	void *argument;
};

/* The C library hands the stack to the next thread, stale pointers and all. */
static void *call_and_scrub(void *argument)
{
	struct call *call = argument;

	call->function(call->argument);
	scrub();
	return NULL;
}

void in_thread(void *(*function)(void *), void *argument)
{
	struct call call = { function, argument };

	join_thread(start_thread(call_and_scrub, &call));
}

pid_t start_child(int (*function)(void *), void *argument)
{
	pid_t child = fork();

	REQUIRE(child >= 0);
	if (!child)
		_exit(function(argument));
	return child;
}

int wait_child(pid_t child)
{
	int status;

	REQUIRE(waitpid(child, &status, 0) == child);
	return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

static void *check_loader(void *result)
{
	if (!result)
		give_up(__FILE__, __LINE__, dlerror());
	return result;
}

void *open_built(const char *path)
{
	char full[PATH_MAX];

	snprintf(full, sizeof(full), "%s/%s", getenv("GCHEAP_BUILD") ?: "build", path);
	return check_loader(dlopen(full, RTLD_NOW));
}

void *find_symbol(void *library, const char *name)
{
	return check_loader(dlsym(library, name));
}

int read_text(const char *path, char *text, size_t size)
{
	int fd = open(path, O_RDONLY);
	ssize_t length;

	if (fd < 0)
		return -1;
	length = read(fd, text, size - 1);
	close(fd);
	if (length < 0)
		return -1;
	if (length && text[length - 1] == '\n')
		length--;
	text[length] = '\0';
	return 0;
}

int write_text(const char *path, const char *text)
{
	int fd = open(path, O_WRONLY);
	ssize_t length;

	if (fd < 0)
		return -1;
	length = write(fd, text, strlen(text));
	close(fd);
	return length < 0 ? -1 : 0;
}

bool read_task(pid_t id, struct task_info *task)
{
	char path[64], text[1024];
	unsigned int flags;
	char *name, *rest;

	snprintf(path, sizeof(path), "/proc/%d/task/%d/stat", id, id);
	if (read_text(path, text, sizeof(text)))
		return false;
	name = strchr(text, '(');
	rest = strrchr(text, ')');
	REQUIRE(name && rest);
	*rest++ = '\0';
	snprintf(task->name, sizeof(task->name), "%s", name + 1);
	/* Fields 3 and 9 of proc(5). */
	REQUIRE(sscanf(rest, " %c %*s %*s %*s %*s %*s %u", &task->state, &flags) == 2);
	task->kernel_thread = flags & PF_KTHREAD;
	return true;
}

size_t process_status(pid_t pid, const char *field)
{
	char path[64], text[4096], label[32];
	const char *line;

	snprintf(path, sizeof(path), "/proc/%d/status", pid);
	snprintf(label, sizeof(label), "\n%s:", field);
	REQUIRE(!read_text(path, text, sizeof(text)));
	line = strstr(text, label);
	REQUIRE(line);
	return strtoul(line + strlen(label), NULL, 10);
}

size_t status_bytes(const char *field)
{
	return process_status(getpid(), field) * KIB;
}

size_t rss_bytes(void)
{
	char text[256];
	size_t pages;

	REQUIRE(!read_text("/proc/self/statm", text, sizeof(text)));
	REQUIRE(sscanf(text, "%*s %zu", &pages) == 1);
	return pages * PAGE_BYTES;
}

size_t available_bytes(void)
{
	char text[4 * KIB], *found;

	REQUIRE(!read_text("/proc/meminfo", text, sizeof(text)));
	found = strstr(text, "MemAvailable:");
	REQUIRE(found);
	return atol(found + strlen("MemAvailable:")) * KIB;
}

bool is_filled(const void *memory, int byte, size_t size)
{
	const unsigned char *bytes = memory;

	return !size || (bytes[0] == byte && !memcmp(bytes, bytes + 1, size - 1));
}
