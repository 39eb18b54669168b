// SPDX-License-Identifier: MIT
/*
 * gcheap record. Each sample is written at once, so a recording survives a kill.
 */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli.h"
#include "message.h"
#include "output.h"
#include "program.h"
#include "recording.h"
#include "ticker.h"

#define DEFAULT_INTERVAL_MS 100
#define EXIT_SIGNAL 128

static const enum statistic columns[] = {
	HEAP_BYTES, LIVE_BYTES, GOAL_BYTES, RSS_BYTES, CYCLES, PAUSES, PAUSE_TOTAL_NS, CPU_NS,
};

struct recorder {
	pid_t pid;
	uint64_t start_ns;
	uint64_t samples;
};

static int take_sample(struct heap *heap, struct sample *sample)
{
	unsigned int wanted = 0;

	for (size_t i = 0; i < ARRAY_SIZE(columns); i++)
		wanted |= 1U << columns[i];
	return sample_read(sample, heap, wanted);
}

static void write_version(void)
{
	printf(RECORDING_MAGIC " %d\n", RECORDING_VERSION);
	output_flush();
}

static void write_sample(struct recorder *recorder, const struct sample *sample)
{
	if (!recorder->samples++) {
		recorder->start_ns = sample->time_ns;
		printf("pid %d\nname %s\ncolumns " RECORDING_TIME, sample->pid, sample->name);
		for (size_t i = 0; i < ARRAY_SIZE(columns); i++)
			printf(" %s", statistics[columns[i]].name);
		putchar('\n');
	}
	printf("%s", format_count((sample->time_ns - recorder->start_ns) / NS_PER_MS).text);
	for (size_t i = 0; i < ARRAY_SIZE(columns); i++)
		printf(" %s", format_count(sample->values[columns[i]]).text);
	putchar('\n');
	output_flush();
}

static int record_process(const struct options *options, pid_t pid)
{
	struct recorder recorder = { .pid = pid };
	struct ticker ticker;
	struct sample sample;
	struct heap heap;
	int err;

	/* An earlier recording is overwritten only once there is something to write. */
	err = heap_open(&heap, pid) ?: take_sample(&heap, &sample);
	if (err)
		return heap_report(pid, err);
	output_open(options->output);
	ticker_start(&ticker, options->interval_ms ?: DEFAULT_INTERVAL_MS);
	write_version();
	while (!err) {
		write_sample(&recorder, &sample);
		if (recorder.samples == options->count || ticker_wait(&ticker))
			break;
		err = take_sample(&heap, &sample);
	}
	heap.ops->close(&heap);
	return !err || heap_is_gone(err) ? EXIT_SUCCESS : heap_report(pid, err);
}

/* The program gets the standard output and the signal mask that we were given. */
static pid_t start_program(const struct options *options, struct ticker *ticker)
{
	int output = fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
	sigset_t mask;
	pid_t child;

	output_open(options->output);
	write_version();
	sigprocmask(SIG_SETMASK, NULL, &mask);
	ticker_start(ticker, options->interval_ms ?: DEFAULT_INTERVAL_MS);
	ticker_watch_children(ticker);
	child = fork();
	if (child < 0)
		die("cannot start %s: %m", options->args[0]);
	if (!child) {
		if (dup2(output, STDOUT_FILENO) < 0)
			close(STDOUT_FILENO);
		sigprocmask(SIG_SETMASK, &mask, NULL);
		program_exec(options->args);
	}
	close(output);
	return child;
}

/* The program may have no heap yet, or be between two. */
static int sample_program(struct recorder *recorder)
{
	struct sample sample;
	struct heap heap;
	int err = heap_open(&heap, recorder->pid);

	if (!err) {
		err = take_sample(&heap, &sample);
		heap.ops->close(&heap);
	}
	if (!err)
		write_sample(recorder, &sample);
	return heap_is_unknown(err) ? 0 : err;
}

static int record_program(const struct options *options)
{
	struct recorder recorder = {};
	struct ticker ticker;
	int status = 0, err = 0;

	if (!options->output || !strcmp(options->output, "-"))
		die_usage("recording a program needs --output FILE");
	recorder.pid = start_program(options, &ticker);

	while (!waitpid(recorder.pid, &status, WNOHANG)) {
		int signal = ticker_wait(&ticker);

		/* The terminal sends its SIGINT to the program as well. */
		if (signal == SIGTERM || signal == SIGHUP)
			kill(recorder.pid, signal);
		if (signal || err || (options->count && recorder.samples == options->count))
			continue;
		err = sample_program(&recorder);
		if (err)
			heap_report(recorder.pid, err);
	}
	if (!recorder.samples && !err && WEXITSTATUS(status) != EXIT_CANNOT_RUN &&
	    WEXITSTATUS(status) != EXIT_NOT_FOUND)
		say("saw no heap in %s; a libgc program needs 'gcheap run', a short one a smaller --interval",
		    options->args[0]);
	if (WIFSIGNALED(status))
		return EXIT_SIGNAL + WTERMSIG(status);
	return WEXITSTATUS(status) ?: err ? EXIT_FAILURE : EXIT_SUCCESS;
}

int command_record(const struct options *options)
{
	const char *target = options->args[0];

	if (target[strspn(target, "0123456789")])
		return record_program(options);
	if (options->args[1])
		die_usage("unexpected argument '%s'; options go before the PID", options->args[1]);
	return record_process(options, parse_pid(target));
}
