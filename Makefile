# SPDX-License-Identifier: GPL-2.0
#
# "make help" lists the targets; docs/testing.md describes their settings.

VERSION := 0.1.0

BUILD ?= build
DIR ?= /usr/include/linux
CFLAGS ?= -O2 -g

# One spelling of the path, because dependency files name their targets.
override BUILD := $(patsubst $(CURDIR)/%,%,$(abspath $(BUILD)))

# CMD is shell code for the guest. Keep make from expanding it, here and in
# sub-makes, which get the other settings from the environment.
override CMD := $(value CMD)
override DIR := $(value DIR)
export BUILD CMD DIR
MAKEOVERRIDES :=
MAKEFLAGS += --no-builtin-rules --no-print-directory

VM := selftests/vm
USER_CFLAGS = -Wall -Wextra -Werror -D_GNU_SOURCE \
	      -DGCHEAP_VERSION='"$(VERSION)"' -Iuserlib/include -Iuapi \
	      -pthread -MMD -MP $(CPPFLAGS) $(CFLAGS)

# $(call step,TAG) opens a recipe. Progress goes to stderr, which leaves stdout
# to the guest. V=1 shows the commands.
Q := $(if $(V),,@)
step = @mkdir -p $(@D) && printf '  %-4s %s\n' $(1) $@ >&2

# $(call build,TARGETS) builds under a lock, so that runs can share a checkout.
build = $(VM)/install.sh gcc libc6-dev && mkdir -p $(BUILD) && \
	flock $(BUILD)/.lock $(MAKE) $(if $(V),,-s) \
	$(if $(filter -j%,$(MAKEFLAGS)),,-j$$(nproc)) $(1) >&2

# $(call copy_sources,DIR) fills a new DIR with what a fresh clone holds.
copy_sources = rm -rf $(1) && mkdir -p $(1) && cp -r COPYING Kbuild LICENSES Makefile \
	README.md debian docs kmod selftests uapi userlib $(1)

# Runs a command that none of our settings may reach.
CLEAN_ENV := env -u BUILD -u DESTDIR -u LIBDIR -u PREFIX -u MAKEFLAGS -u MAKELEVEL

all:
	+@$(call build,userlib)

include userlib/Makefile
include userlib/install/Makefile
include selftests/Makefile
include selftests/bench/Makefile

modules:
	@$(VM)/module.sh $(or $(KERNEL),6.12) $(VARIANT)

modules_install: export PATH := $(PATH):/usr/sbin:/sbin
modules_install:
	@$(VM)/install.sh kmod
	$(Q)module=$$($(VM)/module.sh $(or $(KERNEL),host)) && \
	vermagic=$$(modinfo -F vermagic "$$module") && release=$${vermagic%% *} && \
	install -D -m 644 "$$module" "$$DESTDIR/lib/modules/$$release/updates/gcheap.ko" && \
	{ [ -n "$$DESTDIR" ] || depmod "$$release"; }

modules_uninstall: export PATH := $(PATH):/usr/sbin:/sbin
modules_uninstall:
	$(Q)for dir in "$$DESTDIR"/lib/modules/*; do \
		[ -e "$$dir/updates/gcheap.ko" ] || continue; \
		rm "$$dir/updates/gcheap.ko" && \
		{ [ -n "$$DESTDIR" ] || depmod "$${dir##*/}"; } || exit; \
	done

# In a copy, because debhelper writes into the source tree and its parent.
deb:
	@$(VM)/install.sh build-essential debhelper dh-dkms
	$(Q)rm -rf $(BUILD)/deb && $(call copy_sources,$(BUILD)/deb/gcheap)
	$(Q)cd $(BUILD)/deb/gcheap && $(CLEAN_ENV) dpkg-buildpackage -b --no-sign >&2
	$(Q)rm -f $(BUILD)/*gcheap*.deb && cp $(BUILD)/deb/*.deb $(BUILD) && \
		rm -f $(BUILD)/*-dbgsym_*.deb && ls $(BUILD)/*.deb

# The test runner narrows PROGRAMS to those that it will run.
selftests: PROGRAMS := $(patsubst $(BUILD)/%,%,$(HOST_TESTS) $(GUEST_TESTS))
selftests:
	+@$(call build,userlib plugins $(addprefix $(BUILD)/,$(PROGRAMS)))

# Besides user space, builds the guest tests that CMD mentions.
vm:
	+@$(call build,userlib $(foreach test,$(GUEST_TESTS), \
		$(if $(findstring $(notdir $(test)),$(CMD)),$(test))))
	@$(VM)/run.sh "$$CMD"

# $(call demo,DIR) is shell code, for this machine and for the guest.
demo = $(BUILD)/examples/engine && GCHEAP_DEBUG=gctrace=1 $(BUILD)/examples/wordindex $(1)

demo: all
	@printf '\nOn this machine, '
	@$(call demo,"$$DIR")
	@printf '\nNow with the module, in an emulated guest, which is much slower.\n'
	@$(VM)/run.sh "export GCHEAP_ENGINE=kernel; printf 'In the guest, '; \
		$(call demo,$$(bash -c 'printf %q "$$DIR"'))"

test:
	@selftests/run.sh

lint:
	@selftests/lint.sh

format:
	@selftests/lint.sh format

clean:
	rm -rf $(BUILD)

help:
	@echo 'all        the libraries, the command and the examples (default)'
	@echo 'modules    the module  [KERNEL=6.12|6.1|debug|kcsan|host] [KDIR=dir]'
	@echo 'install    the user-space parts; also uninstall  [PREFIX=] [LIBDIR=] [DESTDIR=]'
	@echo 'modules_install  the module; also modules_uninstall  [KDIR=dir] [DESTDIR=]'
	@echo 'deb        Debian packages, in $(BUILD)/'
	@echo 'demo       index a source tree here, then on the module in a guest  [DIR=path]'
	@echo 'vm         a command or shell in a guest  [CMD=...] [KERNEL=] [CPUS=] [MEM=]'
	@echo 'test       host and guest tests  [KERNEL=] [TEST=names] [SUITE=slow|long|package|all]'
	@echo 'selftests  build the tests without running them'
	@echo 'bench      compare with libgc, Go and malloc  [WHERE=native|guest|both] [RUNS=] [WORKLOADS=] [PEERS=]'
	@echo 'bench-loops  time the mark and sweep loops on the host'
	@echo 'lint       checkpatch, clang-format, shellcheck, sparse and W=1'
	@echo 'format     apply clang-format  [FILES=...]'
	@echo 'clean      remove $(BUILD)/; the kernel cache stays'

.PHONY: modules_install modules_uninstall deb
.PHONY: all modules selftests vm demo test lint format clean help
.DELETE_ON_ERROR:
