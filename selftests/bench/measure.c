// SPDX-License-Identifier: GPL-2.0
/*
 * Usage: measure machine|process TIMES OUTPUT COMMAND...
 *
 * Runs a command some times over, with its standard output in a file. Prints the
 * mean wall and CPU time in nanoseconds, and the peak memory in bytes.
 *
 * CPU time is the command's own, or that of the whole machine less its idle time:
 * nothing else counts all of our kernel threads and what they cost the scheduler.
 * Memory is the peak RSS, and the most kernel metadata that the process's heap was
 * seen to have.
 */
#include <err.h>
#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/pidfd.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define SAMPLE_MS 100

static double wall_ns(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec * 1e9 + time.tv_nsec;
}

/* The first of two numbers in /proc/uptime is time, the second idle time. */
static double idle_ns(void)
{
	FILE *file = fopen("/proc/uptime", "re");
	double seconds;

	if (!file || fscanf(file, "%*f %lf", &seconds) != 1)
		err(1, "/proc/uptime");
	fclose(file);
	return seconds * 1e9;
}

static double children_ns(void)
{
	struct rusage usage;

	getrusage(RUSAGE_CHILDREN, &usage);
	return (usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) * 1e9 +
	       (usage.ru_utime.tv_usec + usage.ru_stime.tv_usec) * 1e3;
}

static long sample_heap(pid_t pid)
{
	char path[80];
	long bytes = 0;
	FILE *file;

	snprintf(path, sizeof(path), "/sys/class/misc/gcheap/heaps/%d/stats/metadata_bytes", pid);
	file = fopen(path, "re");
	if (file && fscanf(file, "%ld", &bytes) != 1)
		bytes = 0;
	if (file)
		fclose(file);
	return bytes;
}

/* Returns the peak memory. */
static long measure_once(const char *output, char **command)
{
	posix_spawn_file_actions_t actions;
	struct pollfd exited = { .events = POLLIN };
	struct rusage usage;
	long metadata = 0, seen;
	int status;
	pid_t pid;

	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_addopen(&actions, 1, output, O_WRONLY | O_CREAT | O_TRUNC, 0600);
	if (posix_spawnp(&pid, command[0], &actions, NULL, command, environ))
		errx(1, "cannot run %s", command[0]);
	posix_spawn_file_actions_destroy(&actions);

	exited.fd = pidfd_open(pid, 0);
	if (exited.fd < 0)
		err(1, "pidfd_open");
	while (!poll(&exited, 1, SAMPLE_MS)) {
		seen = sample_heap(pid);
		metadata = seen > metadata ? seen : metadata;
	}
	close(exited.fd);
	if (wait4(pid, &status, 0, &usage) != pid || status)
		errx(1, "%s failed", command[0]);
	return usage.ru_maxrss * 1024 + metadata;
}

int main(int argc, char **argv)
{
	int times = argc > 4 ? atoi(argv[2]) : 0;
	bool machine = times > 0 && !strcmp(argv[1], "machine");
	double idle = idle_ns(), own = children_ns(), wall = wall_ns(), cpu;
	long peak = 0, memory;

	if (times < 1 || (!machine && strcmp(argv[1], "process")))
		errx(2, "usage: measure machine|process TIMES OUTPUT COMMAND...");
	for (int i = 0; i < times; i++) {
		memory = measure_once(argv[3], argv + 4);
		peak = memory > peak ? memory : peak;
	}
	wall = wall_ns() - wall;
	idle = idle_ns() - idle;
	cpu = machine ? wall * sysconf(_SC_NPROCESSORS_ONLN) - idle : children_ns() - own;
	printf("%.0f %.0f %ld\n", wall / times, cpu / times, peak);
	return 0;
}
