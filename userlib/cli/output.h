/* SPDX-License-Identifier: MIT */
#ifndef CLI_OUTPUT_H
#define CLI_OUTPUT_H

/* These die if they fail. */

/* Sends standard output to @path, unless that is NULL or "-". */
void output_open(const char *path);
void output_flush(void);

#endif /* CLI_OUTPUT_H */
