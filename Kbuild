# SPDX-License-Identifier: GPL-2.0

obj-m := gcheap.o
gcheap-y := $(patsubst $(src)/%.c,%.o,$(sort $(wildcard $(addprefix $(src)/kmod/,*.c */*.c */*/*.c))))

gcheap-version := $(shell sed -n 's/^VERSION := //p' $(src)/Makefile)

# The core finds its port_types.h, and the tracepoint machinery its header, in kmod/linux.
ccflags-y := -I$(src)/uapi -I$(src)/kmod/core -I$(src)/kmod/linux -Werror
ccflags-y += -DGCHEAP_VERSION='"$(gcheap-version)"'
