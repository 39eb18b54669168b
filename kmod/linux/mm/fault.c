// SPDX-License-Identifier: GPL-2.0
/*
 * Faults. Pages are mapped as they are allocated, so one faults only if it is blank, is
 * shared, or has been unmapped: by a fork, a change of areas or MADV_DONTNEED.
 */
#include <linux/memcontrol.h>
#include <linux/pagemap.h>
#include <linux/sched/mm.h>
#include <linux/userfaultfd_k.h>

#include "host.h"
#include "mm/fault.h"
#include "mm/sparse.h"

/* Map a page, and those after it that are likewise @shared or not, up to one that is mapped. */
static int map_from(struct gch_host *host, struct vm_area_struct *vma, unsigned long first,
		    bool shared)
{
	unsigned long most = min_t(unsigned long, GCH_BATCH,
				   vma->vm_pgoff + vma_pages(vma) - first);
	struct page *batch[GCH_BATCH];
	unsigned long count = 0, left;
	int err;

	while (count < most && (batch[count] = gch_frame_of(host, first + count)) &&
	       gch_share_try_end(host, first + count) != shared)
		count++;
	/* The page has just changed; the access will be tried again. */
	if (!count)
		return 0;
	left = count;
	err = gch_area_insert(vma, first, batch, &left, !shared);
	return left < count || err == -EBUSY ? 0 : err;
}

/*
 * Whether the read is for a core dump, or is a debugger's. Neither needs a frame to see
 * zeros: the first leaves a hole, and the second goes on to gch_fault_access().
 */
static bool is_onlooker(const struct vm_fault *vmf)
{
	const unsigned int flags = FAULT_FLAG_WRITE | FAULT_FLAG_REMOTE | FAULT_FLAG_ALLOW_RETRY;

	return current->flags & PF_DUMPCORE ||
	       ((vmf->flags & flags) == FAULT_FLAG_REMOTE && !list_empty(&current->ptraced));
}

/* Under the backing lock, which it may drop for a while. */
static int resolve(struct gch_host *host, struct vm_fault *vmf, struct page *held)
{
	unsigned long page = vmf->pgoff;
	int err = is_onlooker(vmf) ? 0 : gch_sparse_touch(host, page);

	if (err)
		return err;
	if (host->share.reaped || !gch_frame_of(host, page))
		return -EFAULT;
	if (!(vmf->flags & FAULT_FLAG_WRITE) && !gch_share_try_end(host, page) &&
	    gch_watch_area(host, vmf->vma))
		return map_from(host, vmf->vma, page, true);
	return gch_share_end(host, page, held) ?: map_from(host, vmf->vma, page, false);
}

/* The heap's owner pays for its frames, whoever it is that touches them. */
static vm_fault_t serve(struct gch_host *host, struct vm_fault *vmf, struct page *held)
{
	bool own = current->mm == host->mm && !(current->flags & PF_KTHREAD);
	struct mem_cgroup *memcg = own ? NULL : get_mem_cgroup_from_mm(host->mm), *before = NULL;
	int err;

	if (memcg)
		before = set_active_memcg(memcg);
	mutex_lock(&host->memory->backing.lock);
	err = resolve(host, vmf, held);
	mutex_unlock(&host->memory->backing.lock);
	if (memcg)
		set_active_memcg(before);
	mem_cgroup_put(memcg);
	return err ? vmf_error(err) : VM_FAULT_NOPAGE;
}

vm_fault_t gch_fault(struct vm_fault *vmf)
{
	struct gch_host *host = vmf->vma->vm_private_data;

	/* Its markers look like mapped pages to us, and the fault would repeat for ever. */
	if (!host || userfaultfd_armed(vmf->vma))
		return VM_FAULT_SIGBUS;
	return serve(host, vmf, NULL);
}

/* A write to a page that is mapped for reading. No fork can share it meanwhile. */
vm_fault_t gch_fault_mkwrite(struct vm_fault *vmf)
{
	struct gch_host *host = vmf->vma->vm_private_data;
	bool own;

	if (!host)
		return VM_FAULT_SIGBUS;
	mutex_lock(&host->memory->backing.lock);
	own = gch_frame_of(host, vmf->pgoff) == vmf->page && !gch_share_test(host, vmf->pgoff);
	mutex_unlock(&host->memory->backing.lock);
	if (!own)
		return serve(host, vmf, vmf->page);
	/* mprotect() has left it so. The kernel upgrades the entry, which keeps its dirty bit. */
	lock_page(vmf->page);
	return VM_FAULT_LOCKED;
}

/* A debugger stops at the first page that it cannot read, so those with no frame are zeros. */
int gch_fault_access(struct vm_area_struct *vma, unsigned long address, void *buffer, int bytes,
		     int write)
{
	struct gch_host *host = vma->vm_private_data;
	bool empty;

	if (!host || !host->areas.growing || write)
		return -EIO;
	mutex_lock(&host->memory->backing.lock);
	empty = !host->share.reaped && !gch_frame_of(host, linear_page_index(vma, address));
	mutex_unlock(&host->memory->backing.lock);
	if (!empty)
		return -EIO;
	bytes = min_t(int, bytes, PAGE_SIZE - offset_in_page(address));
	memset(buffer, 0, bytes);
	return bytes;
}
