// SPDX-License-Identifier: MIT
/*
 * Another process, as /proc shows it.
 */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "../file.h"
#include "process.h"

static int open_directory(int parent, const char *path)
{
	int directory = openat(parent, path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

	return directory < 0 ? -errno : directory;
}

int process_open(pid_t pid)
{
	char path[32];
	int process;

	snprintf(path, sizeof(path), "/proc/%d", pid);
	process = open_directory(AT_FDCWD, path);
	return process == -EACCES ? -EPERM : process;
}

int process_open_parent(int process)
{
	char text[32];

	return file_read_field(process, "status", "PPid:", text, sizeof(text)) ?:
		       process_open(atoi(text));
}

/* Its letter; one that has vanished is dead. */
static char state_of(int thread)
{
	char text[2];

	return file_read_field(thread, "status", "State:", text, sizeof(text)) ? 'X' : *text;
}

static int open_if_alive(int parent, const char *path)
{
	int thread = open_directory(parent, path), err = -ESRCH;
	char byte;

	if (thread < 0)
		return thread;
	/* The link is there while the thread has an address space, for those who may see it. */
	if (readlinkat(thread, "exe", &byte, 1) >= 0)
		return thread;
	if (errno == EACCES && state_of(thread) != 'Z' && state_of(thread) != 'X')
		err = -EPERM;
	close(thread);
	return err;
}

int process_open_thread(int process)
{
	int thread = open_if_alive(process, ".");
	struct dirent *entry;
	DIR *threads;

	if (thread != -ESRCH)
		return thread;
	threads = file_list(process, "task");
	if (!threads)
		return -ESRCH;
	while ((thread == -ESRCH || thread == -ENOENT) && (entry = readdir(threads))) {
		if (entry->d_name[0] != '.')
			thread = open_if_alive(dirfd(threads), entry->d_name);
	}
	closedir(threads);
	return thread;
}

bool process_is_stopped(int process)
{
	int thread = process_open_thread(process);
	char state;

	if (thread < 0)
		return false;
	state = state_of(thread);
	close(thread);
	return state == 'T' || state == 't';
}

int process_signal(int process, unsigned int signal, int value)
{
	siginfo_t info = { .si_signo = signal, .si_code = SI_QUEUE };
	char caught[32];
	int err = file_read_field(process, "status", "SigCgt:", caught, sizeof(caught));

	if (err)
		return err;
	if (signal < 1 || signal > 64 || !(strtoull(caught, NULL, 16) >> (signal - 1) & 1))
		return -EINVAL;
	info.si_pid = getpid();
	info.si_uid = getuid();
	info.si_int = value;
	return syscall(SYS_pidfd_send_signal, process, signal, &info, 0) ? -errno : 0;
}
