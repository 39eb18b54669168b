// SPDX-License-Identifier: GPL-2.0
#include <dirent.h>
#include <stdio.h>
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

bool works_for(pid_t id, pid_t owner)
{
	struct task_info task;
	pid_t named;

	return read_task(id, &task) && task.kernel_thread &&
	       sscanf(task.name, "gcheap-%*[a-z]/%d", &named) == 1 &&
	       (owner == ANY_OWNER || named == owner);
}

int module_threads(pid_t owner, pid_t *ids)
{
	DIR *proc = opendir("/proc");
	struct dirent *entry;
	int count = 0;

	REQUIRE(proc);
	while ((entry = readdir(proc))) {
		pid_t id = atoi(entry->d_name);

		if (!id || !works_for(id, owner))
			continue;
		if (ids) {
			REQUIRE(count < MAX_THREAD_IDS);
			ids[count] = id;
		}
		count++;
	}
	closedir(proc);
	return count;
}

pid_t coordinator_of(pid_t owner)
{
	pid_t ids[MAX_THREAD_IDS];
	struct task_info task;

	for (int i = module_threads(owner, ids); i--;)
		if (read_task(ids[i], &task) && strstr(task.name, "-cycle/"))
			return ids[i];
	give_up(__FILE__, __LINE__, "a coordinator");
}
