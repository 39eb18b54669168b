// SPDX-License-Identifier: MIT
/*
 * Starting the engine, and taking requests.
 */
#include "base/tools.h"
#include "engine.h"
#include "instance.h"
#include "request.h"

/* Serving the command in a signal handler takes more than a small alternate stack has. */
#define HANDLER_STACK_BYTES (32 * GCH_KIB)

struct start {
	unsigned long base;
	unsigned long size;
};

struct call {
	unsigned int number;
	void *argument;
};

/* Why the module would not do, or NULL. If @strictly, it would free live objects for sure. */
const char *gce_needed_by_tool(bool *strictly)
{
	gce_tools_init();
	*strictly = gce_under_valgrind();
	if (*strictly)
		return "valgrind hides the program's registers from the module";
	return gce_fake_stack() ? "ASan hides local variables from the module" : NULL;
}

/* For the module's heap too; NULL if only the kernel may choose. */
void *gce_place_for_heap(void)
{
	return (void *)gce_tools_quiet_address();
}

void gce_choose_signal(int signal)
{
	gce_signal_choose(signal);
}

int gce_chosen_signal(void)
{
	return gce_signal_number();
}

static int serve_operator(void *unused)
{
	gce_operator_serve(GCL_ASK_ALL);
	return 0;
}

/* In a signal handler. If it has interrupted a request, the command knocks again. */
static void on_knock(void)
{
	stack_t stack = {};

	gce_syscall(SYS_sigaltstack, NULL, &stack);
	if (!READ_ONCE(gce_crew.monitor) && READ_ONCE(gce_instance) && gce_fork_is_settled() &&
	    (!(stack.ss_flags & SS_ONSTACK) || stack.ss_size >= HANDLER_STACK_BYTES))
		gce_task_call(serve_operator, NULL);
}

static int start_heap(void *data)
{
	const struct start *start = data;
	struct gce_instance *instance = gce_instance_create(start->base, start->size);

	if (!instance || gch_heap_start(&instance->heap))
		return -ENOMEM;
	WRITE_ONCE(gce_instance, instance);
	gce_chores_open();
	gce_board_publish();
	return 0;
}

/* Start a heap of *@size bytes or fewer at *@base. @reason is for the command to show. */
int gce_start(void **base, size_t *size, int protection, const char *reason)
{
	struct start start = { .size = *size };
	int err;

	gce_tools_init();
	gce_world_init();
	/* Two copies of the engine could not see each other's objects. */
	if (gce_signal_is_taken() && !gce_board && gce_areas_mention(GCL_BOARD_LINK))
		return -EBUSY;
	gce_images_init();
	err = gce_board_create(reason) ?: gce_signal_init(on_knock);
	if (!err)
		err = gce_mapping_create(&start.base, &start.size, protection);
	if (err)
		return err;
	err = gce_task_call(start_heap, &start);
	if (err) {
		gce_mapping_destroy();
		return err;
	}
	gce_tools_add_heap(start.base, start.size);
	*base = (void *)start.base;
	*size = start.size;
	return 0;
}

/* Whether a request may have to wait for a cycle. */
static bool needs_collector(unsigned int number)
{
	return number == GCHEAP_IOC_REFILL || number == GCHEAP_IOC_ALLOC ||
	       number == GCHEAP_IOC_CACHE_CREATE || number == GCHEAP_IOC_COLLECT ||
	       number == GCHEAP_IOC_STEP;
}

static int dispatch(unsigned int number, union gch_request *request, u64 reply)
{
	struct gch_heap *heap = &gce_instance->heap;
	bool urgent = READ_ONCE(gce_self->service) && needs_collector(number);
	int err;

	if (number == GCHEAP_IOC_INFO) {
		request->info = (struct gcheap_info){
			gch_port_has_dirty_pages(&gce_instance->host) * GCHEAP_FEATURE_DIRTY_BITS,
			heap->memory.pages.base, heap->memory.pages.size
		};
		return 0;
	}
	if (unlikely(urgent))
		gce_world_urge(1, false);
	err = gch_heap_request(heap, number, request, reply);
	if (unlikely(urgent))
		gce_world_urge(-1, false);
	return err;
}

static int serve(void *data)
{
	const struct call *call = data;
	unsigned int number = call->number;
	size_t size = _IOC_SIZE(number);
	union gch_request request;
	int err;

	if (_IOC_TYPE(number) != GCHEAP_IOC_TYPE || size > sizeof(request))
		return -ENOTTY;
	if (gch_port_copy_in(&request, (u64)call->argument, size))
		return -EFAULT;
	gce_chores_before_request();
	err = dispatch(number, &request, (u64)call->argument);
	if (gch_request_answers(number, err))
		gch_port_copy_out((u64)call->argument, &request, size);
	gce_chores_after_request(needs_collector(number) || number == GCHEAP_IOC_SET);
	return err;
}

/* These ask for something to happen while the program does other things. */
static bool needs_background(unsigned int number, const void *argument)
{
	const struct gcheap_collect *collect = argument;
	const struct gcheap_setting *setting = argument;

	if (number == GCHEAP_IOC_COLLECT && argument)
		return collect->flags & GCHEAP_COLLECT_NOWAIT;
	return number == GCHEAP_IOC_SET && argument && setting->key == GCHEAP_SET_PERIOD_MS &&
	       setting->value > 0;
}

int gce_request(unsigned long number, void *argument)
{
	struct call call = { number, argument };
	int err = gce_fork_check();
	bool forking = gce_is_forker();

	if (unlikely(err))
		return err;
	/* In somebody else's handler for fork(). The request may need the other threads. */
	if (unlikely(forking))
		gce_fork_parent();
	if (unlikely(!READ_ONCE(gce_crew.monitor)) &&
	    (needs_background(number, argument) ||
	     (READ_ONCE(gce_crew.wanted) && needs_collector(number))))
		gce_monitor_start();
	do {
		err = gce_task_call(serve, &call);
	} while (unlikely(err == -GCH_ERESTART));
	if (unlikely(forking))
		gce_fork_prepare();

	/* A signal handler may ask for these, and gets the last that were shown. */
	if (unlikely(err == -EDEADLK) && number == GCHEAP_IOC_STATS)
		return gch_port_copy_out((u64)argument, &gce_board->stats,
					 sizeof(gce_board->stats));
	return err;
}

/* A pause that has taken the thread for the program's is over before this returns. */
static int note_service(void *tcb)
{
	struct gch_task *task;

	gce_still_begin(GCH_FOREVER);
	while (!gce_census(&gce_instance->host, false))
		gch_port_sleep(GCH_MS);
	gce_acquire(&gce_world.lock);
	gce_for_each_task(task)
		if (task->tcb == (unsigned long)tcb)
			WRITE_ONCE(task->service, true);
	gce_release(&gce_world.lock);
	gce_still_end();
	return 0;
}

/* The caller has made a @thread of the library's, so a program may still count as having one. */
void gce_note_service(unsigned long thread)
{
	if (!gce_fork_check())
		gce_task_call(note_service, (void *)thread);
}
