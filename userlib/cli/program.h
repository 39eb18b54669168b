/* SPDX-License-Identifier: MIT */
#ifndef CLI_PROGRAM_H
#define CLI_PROGRAM_H

#define EXIT_CANNOT_RUN 126
#define EXIT_NOT_FOUND 127

/* The real path of what execvp() would run, in a string to free; or NULL. */
char *program_find(const char *name);
/* Becomes the program, or exits with one of those as a shell does. */
_Noreturn void program_exec(char **args);

#endif /* CLI_PROGRAM_H */
