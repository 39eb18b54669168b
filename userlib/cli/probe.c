// SPDX-License-Identifier: MIT
/*
 * Asking the library which engine it would choose, by letting it choose.
 */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <gcheap.h>

#include "message.h"
#include "probe.h"

#define PREFIX "gcheap: "

static _Noreturn void start_heap(struct probe *probe, const char *engine)
{
	struct gcheap_info info = {};
	const char *reason;

	if ((engine && setenv("GCHEAP_ENGINE", engine, 1)) || gcheap_init(0) ||
	    gcheap_request(GCHEAP_IOC_INFO, &info))
		_exit(EXIT_FAILURE);
	probe->in_kernel = gcheap_get_engine(&reason) == GCHEAP_ENGINE_KERNEL;
	probe->dirty_bits = info.features & GCHEAP_FEATURE_DIRTY_BITS;
	snprintf(probe->text, sizeof(probe->text), "%s", reason);
	probe->started = true;
	_exit(EXIT_SUCCESS);
}

/* The first line of what the library said, or else how the child ended. */
static void explain(struct probe *probe, int messages, int status)
{
	char text[sizeof(probe->text)] = {};
	const char *line = text;

	if (pread(messages, text, sizeof(text) - 1, 0) <= 0)
		line = WIFSIGNALED(status) ? strsignal(WTERMSIG(status)) : "no reason was given";
	if (!strncmp(line, PREFIX, strlen(PREFIX)))
		line += strlen(PREFIX);
	snprintf(probe->text, sizeof(probe->text), "%.*s", (int)strcspn(line, "\n"), line);
}

struct probe probe_engine(const char *engine)
{
	struct probe probe, *shared = mmap(NULL, sizeof(*shared), PROT_READ | PROT_WRITE,
					   MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	int messages = memfd_create("messages", MFD_CLOEXEC), status = 0;
	pid_t child;

	/* The library may call exit(), which would write what is buffered a second time. */
	fflush(stdout);
	signal(SIGCHLD, SIG_DFL);
	child = shared == MAP_FAILED || messages < 0 ? -1 : fork();
	if (child < 0)
		die("cannot start a process to try a heap in: %m");
	if (!child) {
		dup2(messages, STDERR_FILENO);
		start_heap(shared, engine);
	}
	waitpid(child, &status, 0);
	probe = *shared;
	if (!probe.started)
		explain(&probe, messages, status);
	munmap(shared, sizeof(*shared));
	close(messages);
	return probe;
}
