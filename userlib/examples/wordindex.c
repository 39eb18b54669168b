// SPDX-License-Identifier: MIT
/*
 * wordindex DIR [THREADS]: index the words of every file under a directory.
 *
 * A word is a run of ASCII letters, digits and underscores. Each thread counts
 * one file at a time in a table of its own, merges that into the shared index,
 * and drops it. Nothing is ever freed by hand.
 *
 * The answer goes to standard output and the memory use to standard error;
 * GCHEAP_DEBUG=gctrace=1 adds a line for each cycle. The exit status is 1 if
 * something could not be read, and 2 if there is no answer.
 *
 *	cc -O2 -D_GNU_SOURCE -pthread wordindex.c -lgcheap -o wordindex
 */
#include <dirent.h>
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include <gcheap.h>

#define DEFAULT_THREADS 4
#define MAX_THREADS 256
#define SHARDS 64
#define FIRST_BUCKETS 64
#define READ_SIZE 16000
#define TOP_WORDS 10
#define PROGRESS_LINES 8
#define MIB (1024.0 * 1024.0)

#define EXIT_INCOMPLETE 1
#define EXIT_TROUBLE 2

struct file {
	struct file *next;
	char *path;
};

/* How often a word occurs in one file. */
struct posting {
	struct posting *next;
	struct file *file;
	size_t count;
};

struct word {
	struct word *next;
	struct posting *postings;
	char *text;
	size_t length;
	size_t count;
	uint64_t hash;
};

struct table {
	struct word **buckets;
	size_t size; /* a power of two */
	size_t words;
};

/* Static data is a root, so this is all that keeps the index alive. */
static struct shard {
	pthread_mutex_t lock;
	struct table table;
} shards[SHARDS];

static pthread_mutex_t queue_lock = PTHREAD_MUTEX_INITIALIZER;
static struct file *queue;
static size_t files_found, files_skipped;
static atomic_size_t files_done, files_indexed;
static atomic_bool incomplete;

static void *checked(void *object)
{
	if (!object)
		err(EXIT_TROUBLE, "cannot allocate");
	return object;
}

static void cannot_read(const char *path)
{
	warn("cannot read %s", path);
	incomplete = true;
}

static void show_rss(const char *when)
{
	FILE *statm = fopen("/proc/self/statm", "r");
	size_t pages;

	if (!statm)
		return;
	if (fscanf(statm, "%*s %zu", &pages) == 1)
		fprintf(stderr, "RSS %6.1f MiB %s\n", pages * getpagesize() / MIB, when);
	fclose(statm);
}

static void link_word(struct table *table, struct word *word)
{
	struct word **bucket = &table->buckets[word->hash & (table->size - 1)];

	gcheap_store(&word->next, *bucket);
	gcheap_store(bucket, word);
}

static void grow(struct table *table)
{
	struct table old = *table;

	table->size = old.size ? 2 * old.size : FIRST_BUCKETS;
	gcheap_store(&table->buckets, checked(gcheap_alloc(table->size * sizeof(*old.buckets))));
	for (size_t i = 0; i < old.size; i++) {
		for (struct word *next, *word = old.buckets[i]; word; word = next) {
			next = word->next;
			link_word(table, word);
		}
	}
}

static struct word *find_or_add(struct table *table, const char *text, size_t length, uint64_t hash)
{
	struct word *word;

	if (table->words == table->size)
		grow(table);
	for (word = table->buckets[hash & (table->size - 1)]; word; word = word->next)
		if (word->hash == hash && word->length == length &&
		    !memcmp(word->text, text, length))
			return word;

	word = checked(gcheap_alloc(sizeof(*word)));
	gcheap_store(&word->text, checked(gcheap_alloc_noscan(length + 1)));
	memcpy(word->text, text, length);
	word->length = length;
	word->hash = hash;
	link_word(table, word);
	table->words++;
	return word;
}

static bool in_word(char c)
{
	return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') ||
	       c == '_';
}

/* Returns the length of a last word that may go on, and so was not counted. */
static size_t count_words(struct table *table, const char *text, size_t size)
{
	const uint64_t fnv_basis = 0xcbf29ce484222325, fnv_prime = 0x100000001b3;
	uint64_t hash = fnv_basis;
	size_t length = 0;

	for (size_t i = 0; i < size; i++) {
		if (in_word(text[i])) {
			hash = (hash ^ text[i]) * fnv_prime;
			length++;
		} else if (length) {
			find_or_add(table, text + i - length, length, hash)->count++;
			hash = fnv_basis;
			length = 0;
		}
	}
	return length;
}

/* Each read gets a new buffer, which starts with the word that the last one cut. */
static bool count_file(struct table *table, int fd)
{
	const char *rest = "";
	size_t rest_length = 0;
	ssize_t got;

	do {
		size_t room = READ_SIZE + rest_length;
		char *text = checked(gcheap_alloc_noscan(rest_length + room));
		size_t size;

		memcpy(text, rest, rest_length);
		got = read(fd, text + rest_length, room);
		if (got < 0)
			return false;
		/* At the end of the file, one of the buffer's zeros ends the last word. */
		size = rest_length + (got ? got : 1);
		rest_length = count_words(table, text, size);
		rest = text + size - rest_length;
	} while (got);
	return true;
}

static void add_to_index(struct file *file, const struct word *local)
{
	struct shard *shard = &shards[(local->hash >> 32) % SHARDS];
	struct posting *posting = checked(gcheap_alloc(sizeof(*posting)));
	struct word *word;

	gcheap_store(&posting->file, file);
	posting->count = local->count;

	pthread_mutex_lock(&shard->lock);
	word = find_or_add(&shard->table, local->text, local->length, local->hash);
	word->count += local->count;
	gcheap_store(&posting->next, word->postings);
	gcheap_store(&word->postings, posting);
	pthread_mutex_unlock(&shard->lock);
}

static void index_file(struct file *file)
{
	int fd = open(file->path, O_RDONLY | O_NOFOLLOW);
	struct table table = {};

	if (fd >= 0 && count_file(&table, fd)) {
		for (size_t i = 0; i < table.size; i++)
			for (struct word *word = table.buckets[i]; word; word = word->next)
				add_to_index(file, word);
		files_indexed++;
	} else {
		cannot_read(file->path);
	}
	if (fd >= 0)
		close(fd);
}

static struct file *take_file(void)
{
	struct file *file;

	pthread_mutex_lock(&queue_lock);
	file = queue;
	if (file)
		gcheap_store(&queue, file->next);
	pthread_mutex_unlock(&queue_lock);
	return file;
}

static void *index_files(void *unused __attribute__((unused)))
{
	struct file *file;
	char when[64];

	while ((file = take_file())) {
		size_t done;

		index_file(file);
		done = ++files_done;
		if (done % (files_found / PROGRESS_LINES + 1) == 0) {
			snprintf(when, sizeof(when), "after %zu of %zu files", done, files_found);
			show_rss(when);
		}
	}
	return NULL;
}

static void queue_file(char *path)
{
	struct file *file = checked(gcheap_alloc(sizeof(*file)));

	gcheap_store(&file->path, path);
	gcheap_store(&file->next, queue);
	gcheap_store(&queue, file);
	files_found++;
}

static char *join_path(const char *directory, const char *name)
{
	size_t size = strlen(directory) + strlen(name) + sizeof("/");
	char *path = checked(gcheap_alloc_noscan(size));

	snprintf(path, size, "%s/%s", directory, name);
	return path;
}

static int type_of(const struct dirent *entry, const char *path)
{
	struct stat status;

	if (entry->d_type != DT_UNKNOWN || lstat(path, &status))
		return entry->d_type;
	return IFTODT(status.st_mode);
}

/* Queues the regular files, following no symbolic link. False if it cannot start. */
static bool find_files(const char *directory)
{
	DIR *stream = opendir(directory);
	struct dirent *entry;

	if (!stream) {
		cannot_read(directory);
		return false;
	}
	for (errno = 0; (entry = readdir(stream)); errno = 0) {
		char *path;

		if (!strcmp(entry->d_name, ".") || !strcmp(entry->d_name, ".."))
			continue;
		path = join_path(directory, entry->d_name);
		switch (type_of(entry, path)) {
		case DT_DIR:
			find_files(path);
			break;
		case DT_REG:
			queue_file(path);
			break;
		case DT_UNKNOWN:
			cannot_read(path);
			break;
		default:
			files_skipped++;
		}
	}
	if (errno)
		cannot_read(directory);
	closedir(stream);
	return true;
}

static bool ranks_above(const struct word *a, const struct word *b)
{
	if (!b)
		return true;
	return a->count != b->count ? a->count > b->count : strcmp(a->text, b->text) < 0;
}

/* The array is on the caller's stack, so these stores need no barrier. */
static void rank(const struct word *top[TOP_WORDS + 1], const struct word *word)
{
	size_t i;

	for (i = TOP_WORDS; i && ranks_above(word, top[i - 1]); i--)
		top[i] = top[i - 1];
	top[i] = word;
}

static void *print_answer(void *unused __attribute__((unused)))
{
	const struct word *top[TOP_WORDS + 1] = {};
	size_t words = 0, distinct = 0;

	for (struct shard *shard = shards; shard < shards + SHARDS; shard++) {
		distinct += shard->table.words;
		for (size_t i = 0; i < shard->table.size; i++) {
			for (struct word *word = shard->table.buckets[i]; word; word = word->next) {
				for (struct posting *p = word->postings; p; p = p->next)
					words += p->count;
				rank(top, word);
			}
		}
	}
	printf("files: %zu\nwords: %zu\ndistinct: %zu\n", files_indexed, words, distinct);
	for (size_t i = 0; i < TOP_WORDS && top[i]; i++)
		printf("%10zu  %s\n", top[i]->count, top[i]->text);
	if (fflush(stdout))
		err(EXIT_TROUBLE, "cannot write the answer");
	return NULL;
}

static void run_threads(void *(*function)(void *), int count)
{
	pthread_t threads[MAX_THREADS];

	for (int i = 0; i < count; i++) {
		errno = pthread_create(&threads[i], NULL, function, NULL);
		if (errno)
			err(EXIT_TROUBLE, "cannot start a thread");
	}
	for (int i = 0; i < count; i++)
		pthread_join(threads[i], NULL);
}

static void drop_index(void)
{
	struct gcheap_stats stats;

	show_rss("with the index");
	for (int i = 0; i < SHARDS; i++)
		gcheap_store(&shards[i].table.buckets, NULL);
	if (gcheap_release() || gcheap_get_stats(&stats, sizeof(stats)))
		err(EXIT_TROUBLE, "cannot collect");
	show_rss("after dropping it");
	fprintf(stderr, "%.1f MiB allocated, %llu cycles, longest pause %.2f ms\n",
		stats.allocated_bytes / MIB, stats.cycles, stats.pause_max_ns / 1e6);
}

static int parse_threads(const char *text)
{
	char *end;
	long count = strtol(text, &end, 10);

	if (*end || count < 1 || count > MAX_THREADS)
		errx(EXIT_TROUBLE, "the number of threads must be from 1 to %d, not '%s'",
		     MAX_THREADS, text);
	return count;
}

int main(int argc, char **argv)
{
	int threads;

	if (argc < 2 || argc > 3) {
		fprintf(stderr, "Usage: %s DIR [THREADS]\n", argv[0]);
		return EXIT_TROUBLE;
	}
	threads = argc == 3 ? parse_threads(argv[2]) : DEFAULT_THREADS;
	if (gcheap_init(GCHEAP_WRITE_BARRIER))
		err(EXIT_TROUBLE, "cannot set up the heap");
	for (int i = 0; i < SHARDS; i++)
		pthread_mutex_init(&shards[i].lock, NULL);

	if (!find_files(argv[1]))
		return EXIT_TROUBLE;
	if (files_skipped)
		warnx("skipped %zu symbolic links and special files", files_skipped);
	if (!files_found)
		warnx("no files under %s", argv[1]);

	show_rss("at the start");
	run_threads(index_files, threads);
	/* On a thread, so that no stale pointer into the index stays on this stack. */
	run_threads(print_answer, 1);
	drop_index();
	return incomplete ? EXIT_INCOMPLETE : 0;
}
