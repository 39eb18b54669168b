// SPDX-License-Identifier: GPL-2.0
#include <elf.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include "dump.h"

static char folder[32];

bool dump_prepare(void)
{
	char pattern[256];

	if (read_text("/proc/sys/kernel/core_pattern", pattern, sizeof(pattern)) ||
	    strcmp(pattern, DUMP_FILE) ||
	    setrlimit(RLIMIT_CORE, &(struct rlimit){ RLIM_INFINITY, RLIM_INFINITY }))
		return false;
	snprintf(folder, sizeof(folder), "/tmp/gcheap-dump-XXXXXX");
	REQUIRE(mkdtemp(folder) && !chdir(folder));
	return true;
}

void dump_wait(pid_t child)
{
	char numbered[32];
	int status;

	REQUIRE(waitpid(child, &status, 0) == child && WCOREDUMP(status));
	/* Its name with kernel.core_uses_pid. */
	snprintf(numbered, sizeof(numbered), DUMP_FILE ".%d", child);
	rename(numbered, DUMP_FILE);
}

int dump_read(const void *address)
{
	int fd = open(DUMP_FILE, O_RDONLY), result = -1;
	Elf64_Phdr segment;
	Elf64_Ehdr header;
	unsigned char byte;

	REQUIRE(read(fd, &header, sizeof(header)) == sizeof(header));
	for (size_t i = 0; i < header.e_phnum; i++) {
		size_t offset;

		REQUIRE(pread(fd, &segment, sizeof(segment),
			      header.e_phoff + i * sizeof(segment)) == sizeof(segment));
		offset = (uintptr_t)address - segment.p_vaddr;
		if (segment.p_type != PT_LOAD || offset >= segment.p_filesz)
			continue;
		REQUIRE(pread(fd, &byte, 1, segment.p_offset + offset) == 1);
		result = byte;
	}
	close(fd);
	return result;
}

void dump_finish(void)
{
	unlink(DUMP_FILE);
	REQUIRE(!rmdir(folder));
}
