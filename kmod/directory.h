/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_DIRECTORY_H
#define GCH_DIRECTORY_H

#include "port.h"

struct gch_host;
struct kobject;

int gch_directory_module_init(struct kobject *parent);
void gch_directory_module_exit(void);
int gch_directory_add(struct gch_host *host);
void gch_directory_remove(struct gch_host *host);

#endif /* GCH_DIRECTORY_H */
