/* SPDX-License-Identifier: MIT */
#ifndef CLI_TABLE_H
#define CLI_TABLE_H

#include "sample.h"

/* The last column but one is the caller's: the collector's CPU use. */
void table_print_heading(const char *cpu);
void table_print_row(const struct sample *sample, const char *cpu, bool with_reason);

#endif /* CLI_TABLE_H */
