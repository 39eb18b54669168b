// SPDX-License-Identifier: GPL-2.0
/*
 * The ABI document and sysfs list the same files.
 */
#include <ftw.h>

#include "harness.h"

#define DOCUMENT "docs/abi/sysfs-class-misc-gcheap"
#define HEAPS SYSFS "/heaps/"
#define MAX_FILES 128
#define PATH_BYTES 128

struct files {
	char paths[MAX_FILES][PATH_BYTES];
	unsigned int count;
};

/* Static, because nftw() passes no argument on. */
static struct files present;

static char *next_path(struct files *files)
{
	REQUIRE(files->count < MAX_FILES);
	return files->paths[files->count++];
}

static void read_document(struct files *documented)
{
	FILE *document = fopen(DOCUMENT, "r");
	char line[256], path[PATH_BYTES];

	REQUIRE(document);
	while (fgets(line, sizeof(line), document)) {
		/* A final slash marks a directory. */
		if (sscanf(line, "What: %127s", path) == 1 && path[strlen(path) - 1] != '/')
			strcpy(next_path(documented), path);
	}
	fclose(document);
}

/* Every device has these, and the kernel documents them. */
static bool is_generic(const char *name)
{
	return !strcmp(name, "dev") || !strcmp(name, "uevent") || !strcmp(name, "power");
}

static int visit(const char *walked, const struct stat *status, int type, struct FTW *position)
{
	const char *name = walked + strlen(SYSFS "/.");
	int owner = 0, length = 0;

	if (position->level == 1 && is_generic(name + 1))
		return FTW_SKIP_SUBTREE;
	if (sscanf(name, "/heaps/%d%n", &owner, &length) == 1 && owner != getpid())
		return FTW_SKIP_SUBTREE;
	if (type == FTW_F)
		snprintf(next_path(&present), PATH_BYTES, "%s%s", owner ? HEAPS "<pid>" : SYSFS,
			 name + length);
	return FTW_CONTINUE;
}

static void expect_within(struct __test_metadata *_metadata, const struct files *some,
			  const struct files *all)
{
	EXPECT_GT(some->count, 0);
	for (unsigned int i = 0; i < some->count; i++) {
		unsigned int matches = 0;

		for (unsigned int j = 0; j < all->count; j++)
			matches += !strcmp(some->paths[i], all->paths[j]);
		EXPECT_EQ(1, matches)
		{
			TH_LOG("for %s", some->paths[i]);
		}
	}
}

FIXTURE(abi)
{
	struct files documented;
};

FIXTURE_SETUP(abi)
{
	ASSERT_EQ(0, gcheap_init(0));
	read_document(&self->documented);
	/* The directory itself is reached through a link; those inside are not followed. */
	ASSERT_EQ(0, nftw(SYSFS "/.", visit, 8, FTW_PHYS | FTW_ACTIONRETVAL));
}

FIXTURE_TEARDOWN(abi)
{
}

TEST_F(abi, every_file_is_documented)
{
	expect_within(_metadata, &present, &self->documented);
}

TEST_F(abi, every_documented_file_exists)
{
	expect_within(_metadata, &self->documented, &present);
}

TEST_HARNESS_MAIN
