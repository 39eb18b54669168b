// SPDX-License-Identifier: GPL-2.0
#include <dirent.h>
#include <stdlib.h>
#include <string.h>

#include "module.h"
#include "system.h"

int module_references(void)
{
	char text[32];

	REQUIRE(!read_text("/sys/module/gcheap/refcnt", text, sizeof(text)));
	return atoi(text);
}

int module_threads(pid_t *ids, int capacity)
{
	DIR *proc = opendir("/proc");
	struct task_info task;
	struct dirent *entry;
	int count = 0;

	REQUIRE(proc);
	while ((entry = readdir(proc))) {
		pid_t id = atoi(entry->d_name);

		if (!id || !read_task(id, &task) || !task.kernel_thread ||
		    strncmp(task.name, "gcheap-", 7) || !strchr(task.name, '/'))
			continue;
		if (count < capacity)
			ids[count] = id;
		count++;
	}
	closedir(proc);
	return count;
}
