// SPDX-License-Identifier: MIT
/*
 * Whether a program will load the drop-in. Only its own dynamic loader knows
 * for certain, since libgc may come in through another library and a run path
 * may override ours; so that is asked, as ldd does. A script is judged by its
 * interpreter.
 */
#include <elf.h>
#include <fcntl.h>
#include <limits.h>
#include <spawn.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "dropin.h"
#include "file.h"
#include "linkage.h"
#include "memory.h"
#include "message.h"
#include "program.h"

#define MAX_INTERPRETERS 4
#define LIBGC_LINE "\t" DROPIN_NAME " => "
#define LIBGCHEAP_LINE "\tlibgcheap.so."

/* Replaces a script's @path with its interpreter's. False if it is no script. */
static bool follow_script(char **path)
{
	char line[256], *word;

	if (file_read(AT_FDCWD, *path, line, sizeof(line)) || strncmp(line, "#!", 2))
		return false;
	line[strcspn(line, "\n")] = '\0';
	word = strtok(line + 2, " \t");
	if (word && !strcmp(basename(word), "env")) {
		do {
			word = strtok(NULL, " \t");
		} while (word && (*word == '-' || strchr(word, '=')));
	}
	word = word ? program_find(word) : NULL;
	if (!word)
		return false;
	free(*path);
	*path = word;
	return true;
}

/* False unless @fd is a dynamically linked, 64-bit program. */
static bool read_loader(int fd, char loader[PATH_MAX])
{
	Elf64_Phdr segment;
	Elf64_Ehdr header;

	if (read(fd, &header, sizeof(header)) != sizeof(header) ||
	    memcmp(header.e_ident, ELFMAG, SELFMAG) || header.e_ident[EI_CLASS] != ELFCLASS64)
		return false;
	for (int i = 0; i < header.e_phnum; i++) {
		if (pread(fd, &segment, sizeof(segment), header.e_phoff + i * sizeof(segment)) !=
		    sizeof(segment))
			return false;
		if (segment.p_type == PT_INTERP)
			return pread(fd, loader, PATH_MAX - 1, segment.p_offset) > 0;
	}
	return false;
}

/* Starts the loader listing the libraries of @path. Returns NULL if it cannot. */
static FILE *start_listing(char *loader, char *path, pid_t *child)
{
	char *const args[] = { loader, "--list", path, NULL };
	posix_spawn_file_actions_t actions;
	int ends[2], err;

	if (pipe2(ends, O_CLOEXEC))
		return NULL;
	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
	posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
	err = posix_spawn(child, loader, &actions, NULL, args, environ);
	posix_spawn_file_actions_destroy(&actions);
	close(ends[1]);
	if (!err)
		return fdopen(ends[0], "r");
	close(ends[0]);
	return NULL;
}

static void say_unlinked(const char *name)
{
	say("%s does not link libgc dynamically; only what it loads or starts can use the drop-in",
	    name);
}

static void check_libraries(const char *name, char *loader, char *path, const char *directory)
{
	char *ours = new_string("%s/" DROPIN_NAME " (", directory);
	bool found = false;
	char line[PATH_MAX];
	int status = 0;
	pid_t child;
	FILE *list = start_listing(loader, path, &child);

	while (list && fgets(line, sizeof(line), list)) {
		bool libgc = !strncmp(line, LIBGC_LINE, strlen(LIBGC_LINE));

		/* A preloaded library is listed by its path alone. */
		found |= libgc || strstr(line, ours) || strstr(line, LIBGCHEAP_LINE);
		if (libgc && !strstr(line, ours))
			say("%s has a run path to its own libgc; set LD_PRELOAD=%s/" DROPIN_NAME,
			    name, directory);
	}
	free(ours);
	/* If the loader fails, so will the program, and say why. */
	if (!list)
		return;
	fclose(list);
	waitpid(child, &status, 0);
	if (!found && !status)
		say_unlinked(name);
}

static bool gains_privileges(int fd)
{
	struct stat status;

	return (!fstat(fd, &status) && ((status.st_mode & S_ISUID && status.st_uid != getuid()) ||
					(status.st_mode & S_ISGID && status.st_gid != getgid()))) ||
	       (getuid() && fgetxattr(fd, "security.capability", NULL, 0) > 0);
}

void linkage_check(const char *name, const char *directory)
{
	char *path = program_find(name);
	char loader[PATH_MAX] = "";
	int fd;

	if (!path)
		return;
	for (int i = 0; i < MAX_INTERPRETERS && follow_script(&path); i++)
		;
	fd = open(path, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		say("cannot tell whether %s links libgc: %m", name);
	else if (gains_privileges(fd))
		say("%s gains privileges, so the loader will ignore the drop-in", name);
	else if (read_loader(fd, loader))
		check_libraries(name, loader, path, directory);
	else
		say_unlinked(name);
	if (fd >= 0)
		close(fd);
	free(path);
}
