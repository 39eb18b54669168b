/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_DIRECTORY_H
#define GCH_DIRECTORY_H

struct gch_heap;
struct kobject;

int gch_directory_module_init(struct kobject *parent);
void gch_directory_module_exit(void);
int gch_directory_add(struct gch_heap *heap);
void gch_directory_remove(struct gch_heap *heap);

#endif /* GCH_DIRECTORY_H */
