// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <grp.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>

#include "module.h"
#include "peer.h"

struct peer peer_start(int (*function)(int socket, void *argument), void *argument)
{
	struct peer peer;
	int ends[2];

	REQUIRE(!socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
	peer.pid = fork();
	REQUIRE(peer.pid >= 0);
	if (!peer.pid) {
		REQUIRE(!prctl(PR_SET_PDEATHSIG, SIGKILL));
		close(ends[0]);
		_exit(function(ends[1], argument));
	}
	close(ends[1]);
	peer.socket = ends[0];
	return peer;
}

void tell(int socket)
{
	REQUIRE(write(socket, "", 1) == 1);
}

bool hear(int socket)
{
	char byte;

	return read(socket, &byte, 1) == 1;
}

struct envelope {
	struct msghdr message;
	struct iovec data;
	size_t control[CMSG_SPACE(sizeof(int)) / sizeof(size_t)];
	char byte;
};

static struct cmsghdr *prepare_envelope(struct envelope *envelope)
{
	*envelope = (struct envelope){
		.message.msg_iov = &envelope->data,
		.message.msg_iovlen = 1,
		.message.msg_control = envelope->control,
		.message.msg_controllen = sizeof(envelope->control),
		.data = { &envelope->byte, 1 },
	};
	return (struct cmsghdr *)envelope->control;
}

void send_descriptor(int socket, int fd)
{
	struct envelope envelope;
	struct cmsghdr *header = prepare_envelope(&envelope);

	header->cmsg_len = CMSG_LEN(sizeof(fd));
	header->cmsg_level = SOL_SOCKET;
	header->cmsg_type = SCM_RIGHTS;
	memcpy(CMSG_DATA(header), &fd, sizeof(fd));
	REQUIRE(sendmsg(socket, &envelope.message, 0) == 1);
}

int receive_descriptor(int socket)
{
	struct envelope envelope;
	struct cmsghdr *header = prepare_envelope(&envelope);
	int fd;

	REQUIRE(recvmsg(socket, &envelope.message, MSG_CMSG_CLOEXEC) == 1);
	REQUIRE(header->cmsg_type == SCM_RIGHTS);
	memcpy(&fd, CMSG_DATA(header), sizeof(fd));
	return fd;
}

const char *peer_file(pid_t owner, const char *name)
{
	static char path[PATH_MAX];

	snprintf(path, sizeof(path), SYSFS "/heaps/%d/%s", owner, name);
	return path;
}

uint64_t peer_number(pid_t owner, const char *name)
{
	char text[32];

	REQUIRE(!read_text(peer_file(owner, name), text, sizeof(text)));
	return strtoull(text, NULL, 10);
}

unsigned int peer_kthreads(pid_t owner, const char *cgroup)
{
	unsigned int count = 0;
	char path[PATH_MAX];
	FILE *members;
	pid_t id;

	snprintf(path, sizeof(path), "%s/cgroup.threads", cgroup);
	members = fopen(path, "r");
	REQUIRE(members);
	while (fscanf(members, "%d", &id) == 1)
		count += works_for(id, owner);
	fclose(members);
	return count;
}

bool peer_heap_is_gone(pid_t owner)
{
	return access(peer_file(owner, ""), F_OK) && errno == ENOENT &&
	       !module_threads(owner, NULL);
}

/*
 * MemFree leaves out the per-CPU lists, which can swallow a whole heap. Slab counts as
 * spare because KASAN quarantines freed objects; kmemleak answers for that part.
 */
size_t spare_bytes(void)
{
	static const char *const formats[] = {
		" pages free %zu",
		" count: %zu",
		" nr_slab_reclaimable %zu",
		" nr_slab_unreclaimable %zu",
		NULL,
	};
	FILE *file = fopen("/proc/zoneinfo", "r");
	size_t pages, total = 0;
	char line[256];

	REQUIRE(file);
	while (fgets(line, sizeof(line), file))
		for (int i = 0; formats[i]; i++)
			if (sscanf(line, formats[i], &pages) == 1)
				total += pages;
	fclose(file);
	return total * PAGE_BYTES;
}

void become_user(uid_t uid)
{
	REQUIRE(!setgroups(0, NULL) && !setresgid(uid, uid, uid) && !setresuid(uid, uid, uid));
	/* As after an exec. Changing user has cleared both. */
	REQUIRE(!prctl(PR_SET_DUMPABLE, 1) && !prctl(PR_SET_PDEATHSIG, SIGKILL));
}
