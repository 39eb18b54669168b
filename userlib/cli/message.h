/* SPDX-License-Identifier: MIT */
#ifndef CLI_MESSAGE_H
#define CLI_MESSAGE_H

/* A line on standard error, made plain whatever the arguments hold. */
__attribute__((format(printf, 1, 2))) void say(const char *format, ...);
/* Likewise, then exit with 1, or with 2. */
__attribute__((format(printf, 1, 2))) _Noreturn void die(const char *format, ...);
__attribute__((format(printf, 1, 2))) _Noreturn void die_usage(const char *format, ...);

#endif /* CLI_MESSAGE_H */
