/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Catching what the library says on standard error. The harness writes there
 * too, so assert only after the capture has ended.
 */
#ifndef SELFTESTS_CAPTURE_H
#define SELFTESTS_CAPTURE_H

void begin_capture(void);
/* Returns the text, which lasts until the next call. */
char *end_capture(void);

#endif /* SELFTESTS_CAPTURE_H */
