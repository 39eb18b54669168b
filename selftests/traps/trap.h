/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SELFTESTS_TRAP_H
#define SELFTESTS_TRAP_H

#include "compat.h"
#include "directory.h"
#include "heap.h"
#include "ioctl.h"
#include "stats.h"
#include "trap_abi.h"

/* The linker sends calls from other files to the second, and module.sh tells it which. */
typeof(__cond_resched_lock) __real___cond_resched_lock, __wrap___cond_resched_lock;
typeof(_raw_spin_unlock) __real__raw_spin_unlock, __wrap__raw_spin_unlock;
typeof(gch_caches_reap) __real_gch_caches_reap, __wrap_gch_caches_reap;
typeof(gch_directory_remove) __real_gch_directory_remove, __wrap_gch_directory_remove;
typeof(gch_ioctl) __real_gch_ioctl, __wrap_gch_ioctl;
typeof(gch_mark_begin) __real_gch_mark_begin, __wrap_gch_mark_begin;
typeof(gch_roots_scan) __real_gch_roots_scan, __wrap_gch_roots_scan;
typeof(gch_scan_words) __real_gch_scan_words, __wrap_gch_scan_words;
typeof(gch_shrinker_create) __real_gch_shrinker_create, __wrap_gch_shrinker_create;
typeof(gch_stats_read) __real_gch_stats_read, __wrap_gch_stats_read;
typeof(get_user_pages_remote) __real_get_user_pages_remote, __wrap_get_user_pages_remote;
typeof(mutex_unlock) __real_mutex_unlock, __wrap_mutex_unlock;

long trap_reclaim(struct trap_reclaim __user *user);

#endif /* SELFTESTS_TRAP_H */
