// SPDX-License-Identifier: GPL-2.0
/*
 * The gate: requests from a process that has no descriptor.
 *
 * The gate is a page that is never backed. A thread passes it to
 * rt_sigprocmask(), which faults on it and so fails before it has done anything.
 * The fault holds the mmap lock, so it only queues a task work. That runs on the
 * way out of the system call, with no lock held and before any signal frame is
 * built. It finds the request in the call's spare arguments and replaces the
 * call's result. All the state is thus in the thread's own registers.
 */
#include <linux/anon_inodes.h>
#include <linux/compat.h>
#include <linux/file.h>
#include <linux/module.h>
#include <linux/sched/task_stack.h>

#include <asm/syscall.h>
#include <asm/unistd.h>

#include "arch/arch.h"
#include "compat.h"
#include "gate.h"
#include "host.h"
#include "ioctl.h"

/* The arguments of the system call. */
enum {
	ARG_HOW,
	ARG_SET,
	ARG_OLD_SET,
	ARG_SET_SIZE,
	ARG_REQUEST,
	ARG_ARGUMENT,
	NR_ARGS
};

/**
 * struct gch_visit - A request that waits for its system call to return
 * @work: Runs it.
 * @file: The gate's file. Its release comes after @work, and so keeps the module.
 */
struct gch_visit {
	struct callback_head work;
	struct file *file;
};

/* Whether the calling thread's system call is a request. If so, fills @args. */
static bool read_call(unsigned long *args)
{
	struct pt_regs *regs = task_pt_regs(current);

	/* An io_uring worker has a copy of the registers of the thread that made it. */
	if (current->flags & (PF_KTHREAD | GCH_PF_USER_WORKER | PF_EXITING) ||
	    in_compat_syscall() || syscall_get_nr(current, regs) != __NR_rt_sigprocmask)
		return false;
	syscall_get_arguments(current, regs, args);
	return (int)args[ARG_HOW] == GCHEAP_GATE_HOW && !args[ARG_OLD_SET];
}

/* Returns 0 or a positive error number. */
static long run_request(unsigned int number, unsigned long argument)
{
	struct gch_host *host = gch_host_find(current->mm);
	long err = -ENXIO;

	if (host) {
		err = gch_ioctl_run(host, number, argument, false);
		gch_host_put(host);
	}
	/* It is too late to have the kernel restart the call, on some processors. */
	return err == -ERESTARTNOINTR || err == -ERESTARTSYS ? ERESTART : -err;
}

static void serve(struct callback_head *work)
{
	struct gch_visit *visit = container_of(work, struct gch_visit, work);
	struct pt_regs *regs = task_pt_regs(current);
	unsigned long args[NR_ARGS];

	if (gch_task_work_give_way(work))
		return;
	/* A debugger may have turned the thread to something else since the fault. */
	if (read_call(args) && syscall_get_error(current, regs) == -EFAULT)
		syscall_set_return_value(current, regs, 0,
					 run_request(args[ARG_REQUEST], args[ARG_ARGUMENT]));
	fput(visit->file);
	kfree(visit);
}

static void queue_visit(struct file *file)
{
	/* A thread has at most one, and must be able to collect when memory is short. */
	struct gch_visit *visit = kmalloc(sizeof(*visit), GFP_KERNEL | __GFP_NOFAIL);

	visit->file = get_file(file);
	init_task_work(&visit->work, serve);
	/* Only an exiting thread refuses. */
	gch_task_work_add(current, &visit->work);
}

/* One copy from user space can fault several times; the claim lets one of them count. */
static vm_fault_t gate_fault(struct vm_fault *vmf)
{
	unsigned long args[NR_ARGS];

	if (!(vmf->flags & (FAULT_FLAG_USER | FAULT_FLAG_REMOTE | FAULT_FLAG_WRITE)) &&
	    vmf->vma->vm_mm == current->mm && read_call(args) &&
	    args[ARG_SET] == vmf->vma->vm_start && gch_arch_claim_syscall())
		queue_visit(vmf->vma->vm_file);
	return VM_FAULT_SIGBUS;
}

static const struct vm_operations_struct gate_vm_ops = {
	.fault = gate_fault,
};

static const struct file_operations gate_fops = {
	.owner = THIS_MODULE,
};

/*
 * Make a gate of a new area of the device. It gets a file of its own, because
 * children inherit it, and the device's file would tie them to their parent's heap.
 */
int gch_gate_map(struct vm_area_struct *vma)
{
	struct file *file;

	if (vma_pages(vma) != 1 || (vma->vm_flags & (VM_READ | VM_WRITE | VM_MAYSHARE)) != VM_READ)
		return -EINVAL;
	file = anon_inode_getfile("[gcheap-gate]", &gate_fops, NULL, O_RDONLY);
	if (IS_ERR(file))
		return PTR_ERR(file);
	vma_set_file(vma, file);
	fput(file);
	/* VM_IO keeps get_user_pages() away, and ptrace with it. */
	vm_flags_set(vma, VM_IO | VM_DONTEXPAND | VM_DONTDUMP);
	vma->vm_ops = &gate_vm_ops;
	return 0;
}
