// SPDX-License-Identifier: GPL-2.0
/*
 * Reading process memory, where the roots are.
 *
 * A page that is present is read in place. Any other is fetched as a core dump
 * would: swapped and protected pages are read, while holes and untouched private
 * memory (hugetlb apart), which hold no pointers, are skipped and stay as they are.
 * Fetching can wait for as long as the process likes, so it is done with no lock
 * held, and SIGKILL ends it; our kernel threads get one when the heap dies.
 */
#include <linux/cred.h>
#include <linux/highmem.h>
#include <linux/kthread.h>
#include <linux/sched/mm.h>
#include <linux/sched/task_stack.h>
#include <linux/uaccess.h>

#include "compat.h"
#include "host.h"

/* Likely pointers gathered between one look at user memory and the next. */
#define CANDIDATES 32

/*
 * Make the owner's memory the current one, if the caller has none. Fails, and
 * the heap dies, if the process is doomed.
 */
bool gch_port_enter(struct gch_host *host, bool *borrowed)
{
	*borrowed = false;
	if (current->mm == host->mm)
		return true;
	if (!gch_reap_borrow_mm(host)) {
		gch_port_kill(host);
		return false;
	}
	kthread_use_mm(host->mm);
	*borrowed = true;
	return true;
}

void gch_port_leave(struct gch_host *host, bool borrowed)
{
	if (!borrowed)
		return;
	kthread_unuse_mm(host->mm);
	gch_reap_return_mm(host);
}

/*
 * Whether FOLL_DUMP can tell untouched memory from a page with contents. It takes
 * a huge page that is migrating for a hole. A page table, once there, stays while
 * we hold the mmap lock.
 */
static bool holes_are_genuine(struct vm_area_struct *vma, unsigned long address)
{
	pgd_t *pgd = pgd_offset(vma->vm_mm, address);
	p4d_t *p4d;
	pud_t *pud;
	pmd_t pmd;

	if (!vma_is_anonymous(vma))
		return false;
	if (pgd_none(*pgd))
		return true;
	p4d = p4d_offset(pgd, address);
	if (p4d_none(*p4d))
		return true;
	pud = pud_offset(p4d, address);
	if (pud_none(*pud))
		return true;
	pmd = READ_ONCE(*pmd_offset(pud, address));
	return pmd_none(pmd) || (pmd_present(pmd) && !pmd_trans_huge(pmd));
}

/* FUSE refuses a task that its user namespace does not map, so read as the opener. */
static long get_file_page(struct vm_area_struct *vma, unsigned long address, unsigned int flags,
			  struct page **page, int *locked)
{
	const struct cred *opener = get_cred(vma->vm_file->f_cred), *own = override_creds(opener);
	long result = gch_get_user_page(vma->vm_mm, address, flags, page, locked);

	revert_creds(own);
	put_cred(opener);
	return result;
}

static long get_page_in(struct vm_area_struct *vma, unsigned long address, unsigned int flags,
			struct page **page, int *locked)
{
	long result;

	if (!holes_are_genuine(vma, address))
		flags &= ~FOLL_DUMP;
	if (!vma_is_anonymous(vma) && vma->vm_file)
		return get_file_page(vma, address, flags, page, locked);
	result = gch_get_user_page(vma->vm_mm, address, flags, page, locked);
	return result == -EFAULT && flags & FOLL_DUMP && !*locked ? -EAGAIN : result;
}

static long try_fetch(struct gch_host *host, unsigned long address, unsigned int flags,
		      struct page **page, unsigned long *next)
{
	struct vm_area_struct *vma;
	long result = -EFAULT;
	int locked = 1;

	if (mmap_read_lock_killable(host->mm))
		return -EINTR;
	vma = find_vma(host->mm, address);
	if (!vma)
		*next = ULONG_MAX;
	else if (vma->vm_start > address)
		*next = vma->vm_start;
	else if (vma->vm_flags & (VM_IO | VM_PFNMAP))
		*next = vma->vm_end;
	else
		result = get_page_in(vma, address, flags, page, &locked);
	if (locked)
		mmap_read_unlock(host->mm);
	return result;
}

/* The page at an address, or NULL. @next is set to where the next one may be. */
static struct page *fetch(struct gch_host *host, unsigned long address, unsigned int flags,
			  unsigned long *next)
{
	struct page *page;

	address &= PAGE_MASK;
	*next = address + PAGE_SIZE;
	while (!gch_host_aborted(host)) {
		long result;

		/* A fault takes memory, and could have somebody else killed for it. */
		if (gch_doomed(host)) {
			gch_port_kill(host);
			break;
		}
		result = try_fetch(host, address, flags, &page, next);
		if (result == 1)
			return page;
		/* Skipping a root for want of memory would free live objects. */
		if (result != -ENOMEM && result != -EAGAIN)
			break;
		schedule_timeout_killable(HZ / 50);
	}
	return NULL;
}

/* fetch() for reading. No signal ends a wait for memory, so reaping does without the caller. */
static struct page *fetch_root(struct gch_host *host, unsigned long address, unsigned int flags,
			       unsigned long *next)
{
	struct gch_queue *queue = &host->mark->queue;
	unsigned int markers = gch_queue_go_away(queue, task_stack_page(current), THREAD_SIZE);
	struct page *page = fetch(host, address, flags, next);

	if (!gch_queue_come_back(queue, markers)) {
		/* Wait for the pages to be gone, if they are going. */
		mutex_lock(&host->memory->backing.lock);
		mutex_unlock(&host->memory->backing.lock);
	}
	return page;
}

/* Gather words that point into the heap, advancing @from. False on a fault. */
static bool gather(const struct gch_pages *pages, const unsigned long __user **from,
		   const unsigned long __user *end, unsigned long *found, unsigned int *count)
{
	const unsigned long base = pages->base, size = pages->size;
	const unsigned long __user *at = *from;
	unsigned long word, n = 0;

	if (!user_read_access_begin(at, (end - at) * sizeof(*at)))
		return false;
	while (at < end) {
		unsafe_get_user(word, at++, fault);
		if (word - base < size) {
			found[n++] = word;
			if (n == CANDIDATES)
				break;
		}
	}
	user_read_access_end();
	*from = at;
	*count = n;
	return true;

fault:
	user_read_access_end();
	return false;
}

/* Scan part of one page, if it is present. */
static bool scan_present(struct gch_marker *marker, unsigned long start, unsigned long stop)
{
	const unsigned long __user *at = (void __user *)start, *end = (void __user *)stop;
	unsigned long found[CANDIDATES];
	unsigned int count;

	pagefault_disable();
	while (at < end && gather(marker->pages, &at, end, found, &count))
		if (count)
			gch_scan_words(marker, found, count);
	pagefault_enable();
	return at == end;
}

/* Scan the aligned words of any range, after gch_port_enter(). Returns the bytes read. */
u64 gch_port_scan(struct gch_marker *marker, unsigned long start, unsigned long end)
{
	struct gch_host *host = marker->host;
	bool likely_present = true;
	u64 bytes = 0;

	end = round_down(min(end, TASK_SIZE_MAX), sizeof(long));
	if (start >= end)
		return 0;

	for (start = round_up(start, sizeof(long)); start < end && !gch_host_aborted(host);) {
		unsigned long next = (start & PAGE_MASK) + PAGE_SIZE, stop = min(end, next);

		if (!likely_present || !scan_present(marker, start, stop)) {
			struct page *page = fetch_root(host, start, FOLL_FORCE | FOLL_DUMP, &next);

			gch_local_heed_seal(&marker->local);
			/* Holes come in runs, and each would cost an exception first. */
			likely_present = page;
			if (page) {
				gch_scan_words(marker, page_address(page) + offset_in_page(start),
					       (stop - start) / sizeof(long));
				put_page(page);
			}
		}
		if (likely_present)
			bytes += stop - start;
		start = next;
		if (start < end)
			cond_resched();
	}
	marker->tally.scanned += bytes;
	return bytes;
}

/* Copy from process memory, after gch_port_enter(). False if some is not there. */
bool gch_port_read(struct gch_host *host, void *to, unsigned long from, size_t size)
{
	unsigned long next;

	if (!access_ok((void __user *)from, size) || gch_host_aborted(host))
		return false;
	if (!copy_from_user_nofault(to, (void __user *)from, size))
		return true;

	while (size) {
		struct page *page = fetch_root(host, from, FOLL_FORCE, &next);
		size_t part = min(size, PAGE_SIZE - offset_in_page(from));
		bool failed;

		if (!page)
			return false;
		failed = copy_mc_to_kernel(to, page_address(page) + offset_in_page(from), part);
		put_page(page);
		if (failed)
			return false;
		to += part;
		from += part;
		size -= part;
	}
	return true;
}

static bool clear_present(unsigned long address)
{
	int err;

	pagefault_disable();
	err = put_user(0, (unsigned long __user *)address);
	pagefault_enable();
	return !err;
}

/* Store 0 in an aligned word, if the process could. After gch_port_enter(). */
void gch_port_clear_word(struct gch_host *host, unsigned long address)
{
	unsigned long next;
	struct page *page;

	if (clear_present(address))
		return;
	page = fetch(host, address, FOLL_WRITE, &next);
	if (!page)
		return;
	/* Through the mapping if at all possible, since a fork may be sharing the page. */
	if (!clear_present(address)) {
		WRITE_ONCE(*(unsigned long *)(page_address(page) + offset_in_page(address)), 0);
		set_page_dirty_lock(page);
	}
	put_page(page);
}

bool gch_port_find_area(struct gch_host *host, unsigned long address, struct gch_area *area)
{
	struct vm_area_struct *vma;

	if (mmap_read_lock_killable(host->mm))
		return false;
	vma = find_vma(host->mm, address);
	if (vma)
		*area = (struct gch_area){ .start = vma->vm_start,
					   .end = vma->vm_end,
					   .readable = vma->vm_flags & VM_READ,
					   .anonymous = vma_is_anonymous(vma),
					   .initial_stack = vma->vm_flags & VM_GROWSDOWN };
	mmap_read_unlock(host->mm);
	return vma;
}
