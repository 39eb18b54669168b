// SPDX-License-Identifier: MIT
/*
 * The signals that stop a thread.
 *
 * The usual one is SIGURG, which debuggers pass on and which does nothing by default. If a
 * thread blocks it, or the program has taken it over, glibc's own signal for setuid() serves.
 * Either way, a signal that is not ours goes to the handler that was there before.
 *
 * The handlers are installed behind the C library's back, since TSan would put them off.
 */
#include "../../common/board.h"
#include "../base/sys.h"
#include "threads.h"

#define STOP_VALUE 0x73746f70

/* @usual is set before the engine starts; @sure_before, by one who keeps the threads still. */
static struct {
	int usual;
	struct gce_action usual_before;
	struct gce_action sure_before;
	void (*on_knock)(void);
} signals = { SIGURG };

static bool is_handler(const struct gce_action *action)
{
	return (void *)action->handler != (void *)SIG_DFL &&
	       (void *)action->handler != (void *)SIG_IGN;
}

/* With the mask that it asked for, since it may sleep, fault or never return. */
static void pass_on(const struct gce_action *action, int signal, siginfo_t *info,
		    ucontext_t *context)
{
	gce_signals_restore(*(const u64 *)&context->uc_sigmask | action->mask |
			    (action->flags & SA_NODEFER ? 0 : GCE_SIGNAL_BIT(signal)));
	action->handler(signal, info, context);
	gce_signals_restore(~0ULL);
}

static void handle(int signal, siginfo_t *info, void *data)
{
	const struct gce_action *before = signal == GCE_SURE_SIGNAL ? &signals.sure_before :
								      &signals.usual_before;
	int value = info->si_code == SI_QUEUE || info->si_code == SI_TIMER ? info->si_int : 0;
	ucontext_t *context = data;
	bool deaf = *(const u64 *)&context->uc_sigmask & GCE_SIGNAL_BIT(signals.usual);

	gce_task_refresh();
	if (value == GCL_BOARD_KNOCK)
		signals.on_knock();
	else if (value != STOP_VALUE && is_handler(before))
		pass_on(before, signal, info, context);
	/* Two of a kind that are pending become one, so any may stand for ours. */
	gce_task_interrupt(signal, context, deaf);
	if (value == GCL_BOARD_KNOCK || (value == STOP_VALUE && info->si_errno))
		gce_context_sleep_on(context);
}

static struct gce_action current_action(int signal)
{
	struct gce_action action = {};

	gce_syscall(SYS_rt_sigaction, signal, NULL, &action, sizeof(action.mask));
	return action;
}

static int install(int signal, struct gce_action *before)
{
	struct gce_action action = { handle, SA_SIGINFO | SA_RESTART | SA_ONSTACK, .mask = ~0ULL };

	*before = current_action(signal);
	if (is_handler(before) && !(before->flags & SA_RESTART))
		action.flags &= ~SA_RESTART;
	gce_action_finish(&action);
	return gce_syscall(SYS_rt_sigaction, signal, &action, NULL, sizeof(action.mask));
}

/* Before the engine starts. */
void gce_signal_choose(int signal)
{
	signals.usual = signal;
}

int gce_signal_number(void)
{
	return signals.usual;
}

/* Whether anybody handles either the default signal or the chosen one. */
bool gce_signal_is_taken(void)
{
	struct gce_action usual = current_action(signals.usual), urgent = current_action(SIGURG);

	return is_handler(&usual) || is_handler(&urgent);
}

/* @on_knock runs in the handler, when the gcheap command asks for attention. */
int gce_signal_init(void (*on_knock)(void))
{
	signals.on_knock = on_knock;
	if (current_action(signals.usual).handler == handle)
		return 0;
	return install(signals.usual, &signals.usual_before);
}

/* Not if it would cut system calls short, or the program has put ours back with signal(). */
static bool usual_will_do(void)
{
	struct gce_action action = current_action(signals.usual);

	return action.handler == handle && action.flags & SA_SIGINFO && action.flags & SA_RESTART;
}

/* The signal to send, or 0. glibc installs its handler for the sure one late. */
int gce_signal_ready(bool sure)
{
	if (!sure && usual_will_do())
		return signals.usual;
	if (current_action(GCE_SURE_SIGNAL).handler != handle &&
	    install(GCE_SURE_SIGNAL, &signals.sure_before))
		return 0;
	return GCE_SURE_SIGNAL;
}

/*
 * Under the world's lock. If it comes @from_outside, the thread's sleep is to go on after.
 * It passes for a timer's, which execve() discards: any other would kill the next program.
 */
void gce_signal_send(struct gch_task *task, int signal, bool from_outside)
{
	siginfo_t info = { .si_signo = signal, .si_errno = from_outside, .si_code = SI_TIMER };

	if (!signal || READ_ONCE(task->sent) & GCE_SIGNAL_BIT(signal))
		return;
	info.si_int = STOP_VALUE;
	__atomic_or_fetch(&task->sent, GCE_SIGNAL_BIT(signal), __ATOMIC_SEQ_CST);
	if (gce_syscall(SYS_rt_tgsigqueueinfo, gce_syscall(SYS_getpid), task->id, signal, &info))
		__atomic_and_fetch(&task->sent, ~GCE_SIGNAL_BIT(signal), __ATOMIC_SEQ_CST);
}
