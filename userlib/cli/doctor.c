// SPDX-License-Identifier: MIT
/*
 * gcheap doctor. A failure means that programs cannot run; a warning, that they
 * run with something missing. A check that depends on one that failed is left out.
 */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/utsname.h>
#include <unistd.h>

#include <linux/gcheap.h>

#include "cli.h"
#include "dropin.h"
#include "file.h"
#include "heap/heap.h"
#include "heap/sysfs.h"
#include "probe.h"
#include "text.h"

#define DEVICE "/dev/gcheap"
#define TEXT_SIZE 512

enum verdict {
	OK,
	WARNING,
	FAILURE
};

/* @no_module is the verdict on whatever keeps the module from serving. */
struct report {
	enum verdict no_module;
	bool json;
	bool begun;
	bool failed;
};

static void add(struct report *report, enum verdict verdict, const char *check, const char *finding,
		const char *remedy)
{
	static const char *const verdicts[] = { "ok", "warning", "failure" };
	char plain[PLAIN_SIZE(TEXT_SIZE)];

	make_plain(plain, sizeof(plain), finding);
	if (report->json) {
		printf("%s{\"check\":\"%s\",\"status\":\"%s\",\"finding\":",
		       report->begun ? "," : "[", check, verdicts[verdict]);
		print_json_string(plain);
		printf(",\"remedy\":");
		if (remedy)
			print_json_string(remedy);
		else
			printf("null");
		putchar('}');
	} else {
		printf("%-8s%-12s%s\n", verdicts[verdict], check, plain);
		if (remedy)
			printf("%20s%s\n", "remedy: ", remedy);
	}
	report->begun = true;
	report->failed |= verdict == FAILURE;
}

static bool file_has(const char *path, const char *word)
{
	char text[TEXT_SIZE];

	return !file_read(AT_FDCWD, path, text, sizeof(text)) && strstr(text, word);
}

static bool check_module(struct report *report)
{
	if (!access(SYSFS, F_OK)) {
		add(report, OK, "module", "loaded", NULL);
		return true;
	}
	add(report, report->no_module, "module", "not loaded",
	    "install it (gcheap-dkms, or 'make modules_install'), then 'sudo modprobe gcheap'");
	if (file_has("/sys/module/module/parameters/sig_enforce", "Y") ||
	    file_has("/sys/kernel/security/lockdown", "[integrity]") ||
	    file_has("/sys/kernel/security/lockdown", "[confidentiality]"))
		add(report, WARNING, "signature", "this kernel loads only signed modules",
		    "enrol the key that signs it: 'sudo mokutil --import /var/lib/dkms/mok.pub'");
	return false;
}

static bool has_option(FILE *config, const char *option)
{
	size_t length = strlen(option);
	char line[TEXT_SIZE];

	rewind(config);
	while (fgets(line, sizeof(line), config)) {
		if (!strncmp(line, option, length) && !strcmp(line + length, "=y\n"))
			return true;
	}
	return false;
}

/* What the module needs in order to build; one that is loaded has it. */
static void check_config(struct report *report)
{
	static const char *const options[] = {
		"CONFIG_X86_64", "CONFIG_SMP",		"CONFIG_MODULES",
		"CONFIG_MEMCG",	 "CONFIG_CGROUP_SCHED", "CONFIG_FUTEX",
	};
	char text[TEXT_SIZE];
	bool complete = true;
	struct utsname system;
	FILE *config;

	uname(&system);
	snprintf(text, sizeof(text), "/boot/config-%s", system.release);
	config = fopen(text, "r");
	if (!config) {
		add(report, WARNING, "kernel", "its configuration is not in /boot",
		    "see that it is Linux 6.1 or later, with SMP, MEMCG, CGROUP_SCHED and FUTEX");
		return;
	}
	for (size_t i = 0; i < ARRAY_SIZE(options); i++) {
		if (has_option(config, options[i]))
			continue;
		snprintf(text, sizeof(text), "built without %s", options[i]);
		add(report, report->no_module, "kernel", text,
		    "boot a kernel that has it, such as Debian's");
		complete = false;
	}
	fclose(config);
	if (complete)
		add(report, OK, "kernel", "has the options that the module needs", NULL);
}

static void check_abi(struct report *report, int device)
{
	char version[64], text[TEXT_SIZE];
	struct gcheap_info info = {};

	if (ioctl(device, GCHEAP_IOC_INFO, &info)) {
		snprintf(text, sizeof(text), DEVICE " refuses a request: %m");
		add(report, report->no_module, "abi", text,
		    "install gcheap " GCHEAP_VERSION "'s module");
		return;
	}
	file_read(AT_FDCWD, "/sys/module/gcheap/version", version, sizeof(version));
	snprintf(text, sizeof(text), "module %s, command " GCHEAP_VERSION,
		 *version ? version : "?");
	if (strcmp(version, GCHEAP_VERSION))
		add(report, WARNING, "abi", text,
		    "install one release of both, then 'sudo rmmod gcheap; sudo modprobe gcheap'");
	else
		add(report, OK, "abi", text, NULL);
}

static void check_device(struct report *report)
{
	int device = open(DEVICE, O_RDWR | O_CLOEXEC | O_NOCTTY), err = errno;
	const char *remedy = "mount devtmpfs on /dev, or give the container the device";
	char text[TEXT_SIZE];

	if (device >= 0) {
		add(report, OK, "permissions", "you can open " DEVICE, NULL);
		check_abi(report, device);
		close(device);
		return;
	}
	if (err == EACCES)
		remedy = "install 60-gcheap.rules, 'sudo adduser $USER gcheap', and log in again";
	else if (err == EDQUOT)
		remedy = "end some heaps, or raise /sys/module/gcheap/parameters/max_user_heaps";
	snprintf(text, sizeof(text), "cannot open " DEVICE ": %s", strerror(err));
	add(report, report->no_module, "permissions", text, remedy);
}

static void check_features(struct report *report)
{
	if (file_has(SYSFS "/marking", "dirty"))
		add(report, OK, "kernel", "page-dirty bits allow concurrent marking", NULL);
	else
		add(report, WARNING, "kernel", "without the write barrier, marking stops the world",
		    "boot a kernel with CONFIG_MAPPING_DIRTY_HELPERS, which DRM_VMWGFX selects");

	if (file_has("/sys/fs/cgroup/cgroup.controllers", "memory"))
		add(report, OK, "cgroups", "version 2, with the memory controller", NULL);
	else
		add(report, WARNING, "cgroups", "no version 2 memory controller in /sys/fs/cgroup",
		    "mount cgroup2 there, or limit a heap with 'gcheap set PID soft_limit=SIZE'");

	if (in_pid_namespace())
		add(report, WARNING, "namespace", "the module's heaps go by the host's process IDs",
		    "watch and tune them from outside the container");
}

static void check_dropin(struct report *report)
{
	char *directory = dropin_directory();

	if (directory)
		add(report, OK, "libgc", directory, NULL);
	else
		add(report, WARNING, "libgc", "no drop-in " DROPIN_NAME " in " DROPIN_INSTALLED,
		    "install gcheap's libraries; 'gcheap run' needs them");
	free(directory);
}

static void check_process_engine(struct report *report, const struct probe *probe)
{
	if (!probe->started)
		add(report, WARNING, "process", probe->text,
		    "remove that obstacle, or run programs only on the module");
	else if (probe->dirty_bits)
		add(report, OK, "process", "userfaultfd and PAGEMAP_SCAN allow concurrent marking",
		    NULL);
	else
		add(report, WARNING, "process",
		    "without the write barrier, marking stops the world",
		    "use Linux 6.7 or later, and allow userfaultfd: dirty pages need UFFD_FEATURE_WP_ASYNC and PAGEMAP_SCAN");
}

static void check_engines(struct report *report)
{
	struct probe probe = probe_engine(NULL);
	char text[TEXT_SIZE];

	if (!probe.started) {
		snprintf(text, sizeof(text), "no heap starts: %s", probe.text);
		add(report, FAILURE, "engine", text,
		    "remove that obstacle, or unset GCHEAP_ENGINE to let either engine serve");
	} else {
		snprintf(text, sizeof(text), "%s: %s", probe.in_kernel ? "kernel" : "process",
			 probe.text);
		add(report, OK, "engine", text, NULL);
	}
	if (!probe.started || probe.in_kernel)
		probe = probe_engine("process");
	check_process_engine(report, &probe);
}

int command_doctor(const struct options *options)
{
	bool insists = !strcmp(getenv("GCHEAP_ENGINE") ?: "", "kernel");
	struct report report = { .json = options->json, .no_module = insists ? FAILURE : WARNING };

	if (check_module(&report)) {
		check_device(&report);
		check_features(&report);
	} else {
		check_config(&report);
	}
	check_dropin(&report);
	check_engines(&report);
	if (report.json)
		puts("]");
	return report.failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
