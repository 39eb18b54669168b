/* SPDX-License-Identifier: MIT */
#ifndef CLI_PROGRAM_H
#define CLI_PROGRAM_H

/* The real path of what execvp() would run, in a string to free; or NULL. */
char *program_find(const char *name);
/* Becomes the program, or exits with 126 or 127 as a shell does. */
_Noreturn void program_exec(char **args);

#endif /* CLI_PROGRAM_H */
