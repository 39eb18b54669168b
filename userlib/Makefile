# SPDX-License-Identifier: MIT
#
# The library and the examples. Included by the top-level Makefile.

SONAME := libgcheap.so.1
LIB_MAP := userlib/lib/libgcheap.map
LIB_OBJS := $(patsubst %.c,$(BUILD)/obj/%.o,$(wildcard userlib/lib/*.c))
LIB_SHARED := $(if $(LIB_OBJS),$(BUILD)/lib/libgcheap.so)
LIB_STATIC := $(if $(LIB_OBJS),$(BUILD)/lib/libgcheap.a)
EXAMPLES := $(patsubst userlib/%.c,$(BUILD)/%,$(wildcard userlib/examples/*.c))

# $(call link_lib,DIR) links with the library, found at DIR from the program.
link_lib = $(LIB_SHARED) -Wl,-rpath,'$$ORIGIN/$(1)'

userlib: $(LIB_SHARED) $(LIB_STATIC) $(EXAMPLES)

$(LIB_OBJS): $(BUILD)/obj/%.o: %.c Makefile userlib/Makefile
	$(call step,CC)
	$(Q)$(CC) $(USER_CFLAGS) -fPIC -c -o $@ $<

$(BUILD)/lib/$(SONAME): $(LIB_OBJS) $(LIB_MAP)
	$(call step,LD)
	$(Q)$(CC) $(CFLAGS) $(LDFLAGS) -shared -pthread -Wl,-z,defs,-z,nodelete \
		-Wl,-soname,$(SONAME) -Wl,--version-script,$(LIB_MAP) \
		-o $@ $(LIB_OBJS)

$(BUILD)/lib/libgcheap.so: $(BUILD)/lib/$(SONAME)
	$(Q)ln -sf $(SONAME) $@

$(BUILD)/lib/libgcheap.a: $(LIB_OBJS)
	$(call step,AR)
	$(Q)rm -f $@ && $(AR) rcs $@ $^

$(EXAMPLES): $(BUILD)/%: userlib/%.c $(LIB_SHARED) Makefile userlib/Makefile
	$(call step,CC)
	$(Q)$(CC) $(USER_CFLAGS) $(LDFLAGS) -o $@ $< $(call link_lib,../lib)

-include $(LIB_OBJS:.o=.d) $(EXAMPLES:=.d)

.PHONY: userlib
