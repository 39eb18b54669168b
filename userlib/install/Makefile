# SPDX-License-Identifier: MIT
#
# Installing, and the generated man pages. Included by the top-level Makefile.

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib

MAN_PAGES := $(BUILD)/man/gcheap.3 $(BUILD)/man/ioctl_gcheap.2
MAN_SCRIPT := userlib/man/kernel-doc.awk

$(BUILD)/man/gcheap.3: userlib/include/gcheap.h userlib/man/gcheap.3.in
$(BUILD)/man/ioctl_gcheap.2: uapi/linux/gcheap.h userlib/man/ioctl_gcheap.2.in

$(MAN_PAGES): $(MAN_SCRIPT) Makefile
	$(call step,MAN)
	$(Q)awk -v version=$(VERSION) -v header=$(filter %.h,$^) \
		-f $(MAN_SCRIPT) $(filter %.in,$^) >$@

userlib: $(MAN_PAGES)

install: all
install uninstall:
	$(Q)VERSION=$(VERSION) SONAME=$(SONAME) PREFIX='$(PREFIX)' LIBDIR='$(LIBDIR)' \
		userlib/install/files.sh $@

.PHONY: install uninstall
