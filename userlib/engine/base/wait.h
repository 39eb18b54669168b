/* SPDX-License-Identifier: MIT */
#ifndef GCE_WAIT_H
#define GCE_WAIT_H

void gce_locks_drain(void);
void gce_locks_allow(void);

#endif /* GCE_WAIT_H */
