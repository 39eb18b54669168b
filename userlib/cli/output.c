// SPDX-License-Identifier: MIT
/*
 * Standard output, or the file that stands in for it.
 */
#include <stdio.h>
#include <string.h>

#include "message.h"
#include "output.h"

void output_open(const char *path)
{
	if (path && strcmp(path, "-") && !freopen(path, "w", stdout))
		die("cannot write %s: %m", path);
}

void output_flush(void)
{
	if (fflush(stdout) || ferror(stdout))
		die("cannot write the output: %m");
}
