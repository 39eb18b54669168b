/* SPDX-License-Identifier: MIT */
#ifndef CLI_LINKAGE_H
#define CLI_LINKAGE_H

/* Warns if, in this environment, the program will not use the drop-in in @directory. */
void linkage_check(const char *name, const char *directory);

#endif /* CLI_LINKAGE_H */
