/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_TEXT_H
#define GCH_TEXT_H

#include <linux/types.h>

#include "port.h"

int gch_text_parse_setting(u32 key, const char *text, s64 *value);
ssize_t gch_text_show_setting(char *buffer, u32 key, s64 value);
ssize_t gch_text_show_marking(char *buffer, u32 marking);

#endif /* GCH_TEXT_H */
