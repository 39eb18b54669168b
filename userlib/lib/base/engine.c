// SPDX-License-Identifier: MIT
/*
 * Choosing between the module and the process engine, and passing requests to the one
 * that serves. No layer above this one can tell them apart.
 */
#include <sys/mman.h>

#include "../../engine/engine.h"
#include "base.h"

/* Written under GCL_LOCK_SETUP, before the heap is published. */
static struct {
	int kind;
	bool executable;
	const char *reason;
	int reported_error;
} engine;

static int protection(void)
{
	return PROT_READ | PROT_WRITE | (engine.executable ? PROT_EXEC : 0);
}

static const char *why_not(int err)
{
	if (err == -ENOENT || err == -ENODEV)
		return "the module is not loaded";
	if (gcl_device_refused_code())
		return "the device may not hold code";
	if (err == -EACCES || err == -EPERM)
		return "the device is forbidden to this user";
	if (err == -EDQUOT)
		return "this user has as many heaps as the module allows";
	if (err == -EOPNOTSUPP)
		return "the kernel was booted with cgroup.memory=nokmem";
	return "the module could not start a heap";
}

static bool is_news(int err)
{
	bool news = err != engine.reported_error;

	engine.reported_error = err;
	return news;
}

static int start_process(void **base, size_t *size, const char *reason)
{
	int err;

	gce_fork_watch(&gcl_identity->settled);
	err = gce_start(base, size, protection(), reason);
	if (err == -EBUSY && is_news(err))
		gcl_warn(
			"a process has one heap, so it cannot use both libgcheap and its libgc.so.1");
	else if (err && is_news(err))
		gcl_warn("cannot start a heap in the process: %s", gcl_error_text(err));
	if (!err) {
		engine.reason = reason;
		engine.kind = GCHEAP_ENGINE_PROCESS;
	}
	return err;
}

/* Start a heap of *@size bytes or fewer at *@base, or report why not. May change errno. */
int gcl_engine_start(const char *choice, void **base, size_t *size)
{
	bool automatic = !choice || !strcmp(choice, "auto"), strictly;
	const char *tool = gce_needed_by_tool(&strictly), *action;
	size_t wanted = *size;
	int err;

	if (!automatic && !strcmp(choice, "process"))
		return start_process(base, size, "GCHEAP_ENGINE asks for it");
	if (!automatic && strcmp(choice, "kernel")) {
		if (is_news(-EINVAL))
			gcl_warn("GCHEAP_ENGINE=%s: expected auto, kernel or process", choice);
		return -EINVAL;
	}
	if (tool && automatic)
		return start_process(base, size, tool);
	if (strictly) {
		if (is_news(-ENOTSUP))
			gcl_warn("GCHEAP_ENGINE=kernel would free live objects: %s", tool);
		return -ENOTSUP;
	}

	err = gcl_device_start(base, size, protection(), &action);
	if (!err) {
		engine.reason = automatic ? "the device can be used" : "GCHEAP_ENGINE asks for it";
		engine.kind = GCHEAP_ENGINE_KERNEL;
		return 0;
	}
	/* EBUSY: the process has a heap already. */
	if (!automatic || err == -EBUSY)
		return gcl_device_report(action, err);
	*size = wanted;
	return start_process(base, size, why_not(err));
}

static bool in_process(void)
{
	return engine.kind == GCHEAP_ENGINE_PROCESS;
}

/* A heap that has just started is no good, because of @err. Only the module's can fail so. */
int gcl_engine_abandon(void *base, size_t size, int err)
{
	engine.kind = 0;
	gcl_device_stop(base, size);
	return gcl_device_report("start the heap of", err);
}

/* A GCHEAP_ENGINE_* value, or 0 before there is a heap. */
int gcl_engine(const char **reason)
{
	if (reason)
		*reason = engine.reason;
	return engine.kind;
}

/* The signal with which the process engine stops threads. It cannot change once that runs. */
void gcl_engine_choose_signal(int signal)
{
	if (!in_process())
		gce_choose_signal(signal);
}

/* 0 if no signal is used. */
int gcl_engine_signal(void)
{
	return in_process() ? gce_chosen_signal() : 0;
}

/* Whether objects may hold code. Returns false if the heap has started otherwise. */
bool gcl_engine_choose_executable(bool executable)
{
	if (!engine.kind)
		engine.executable = executable;
	return engine.executable == executable;
}

bool gcl_engine_executable(void)
{
	return engine.executable;
}

void gcl_engine_note_service(unsigned long thread)
{
	if (in_process())
		gce_note_service(thread);
}

void gcl_engine_fork_prepare(void)
{
	if (in_process())
		gce_fork_prepare();
}

void gcl_engine_fork_parent(void)
{
	if (in_process())
		gce_fork_parent();
}

/* In a child of fork(): take over its copy of the heap. May change errno. */
int gcl_engine_adopt(enum gcl_birth birth)
{
	return in_process() ?
		       gce_fork_child(birth != GCL_BORN_UNANNOUNCED, birth == GCL_BORN_OF_FORK) :
		       gcl_device_adopt(birth);
}

/* Issue a request to a heap that is already set up. */
int gcl_request(unsigned long request, void *argument)
{
	int saved_errno, err;

	gcl_child_check();
	if (!in_process())
		return gcl_device_request(request, argument);
	saved_errno = errno;
	err = gce_request(request, argument);
	errno = saved_errno;
	return err;
}
