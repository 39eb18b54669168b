/* SPDX-License-Identifier: MIT */
#ifndef LGC_MESSAGE_H
#define LGC_MESSAGE_H

#include <stdbool.h>

#pragma GCC visibility push(hidden)

int lgc_log_to_file(const char *path, bool only_log);

#pragma GCC visibility pop

#endif /* LGC_MESSAGE_H */
