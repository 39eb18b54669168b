// SPDX-License-Identifier: MIT
/*
 * A small Lisp that uses the write barrier. It prints the value of each
 * expression on standard input, definitions apart.
 *
 * It has integers, quote, if, lambda, define, set!, + - < cons car cdr; only ()
 * is false. Every pointer store outside the stack is a gcheap_store(), and that
 * is all it does for the collector: C locals are roots as they are.
 * GCHEAP_DEBUG=gccheckmark=1 reports a store that was missed.
 *
 *	cc lisp.c $(pkg-config --cflags --libs gcheap) -o lisp
 *	echo '(define twice (lambda (x) (+ x x))) (twice 21)' | ./lisp
 */
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <gcheap.h>

enum kind {
	NUMBER,
	SYMBOL,
	PAIR,
	CLOSURE,
	PRIMITIVE
};

/* The empty list is NULL. An environment is a list of (symbol . value) pairs. */
struct value {
	enum kind kind;
	long number;
	struct value *head; /* of a closure: its parameters and body */
	struct value *tail; /* of a closure: its environment */
	char name[];
};

static struct value *symbols, *globals;

static struct value *new_value(enum kind kind, size_t name_size)
{
	struct value *value = gcheap_alloc(sizeof(*value) + name_size);

	if (!value)
		err(1, "gcheap_alloc");
	value->kind = kind;
	return value;
}

static struct value *new_number(long number)
{
	struct value *value = new_value(NUMBER, 0);

	value->number = number;
	return value;
}

/* The first store into a new object needs the barrier like any other. */
static struct value *join(enum kind kind, struct value *head, struct value *tail)
{
	struct value *value = new_value(kind, 0);

	gcheap_store(&value->head, head);
	gcheap_store(&value->tail, tail);
	return value;
}

static struct value *intern(const char *name)
{
	struct value *symbol;

	for (struct value *list = symbols; list; list = list->tail)
		if (!strcmp(list->head->name, name))
			return list->head;
	symbol = new_value(SYMBOL, strlen(name) + 1);
	strcpy(symbol->name, name);
	/* So does a store to a static variable. */
	gcheap_store(&symbols, join(PAIR, symbol, symbols));
	return symbol;
}

static int is(const struct value *value, enum kind kind)
{
	return value && value->kind == kind;
}

static int is_named(const struct value *value, const char *name)
{
	return is(value, SYMBOL) && !strcmp(value->name, name);
}

static struct value *expect(struct value *value, enum kind kind)
{
	static const char *const names[] = { "number", "symbol", "pair", "function" };

	if (!is(value, kind))
		errx(1, "expected a %s", names[kind]);
	return value;
}

static struct value *nth(struct value *list, int n)
{
	while (n--)
		list = expect(list, PAIR)->tail;
	return expect(list, PAIR)->head;
}

/* Returns the next character that is not a space, and leaves it unread. */
static int peek(void)
{
	char next;

	return scanf(" %c", &next) == 1 ? ungetc((unsigned char)next, stdin) : EOF;
}

static struct value *read_value(void);

static struct value *read_list(void)
{
	struct value *head;

	if (peek() == ')') {
		getchar();
		return NULL;
	}
	head = read_value();
	return join(PAIR, head, read_list());
}

static struct value *read_value(void)
{
	char word[64], *end;
	long number;

	if (peek() == '(') {
		getchar();
		return read_list();
	}
	if (scanf("%63[^() \t\r\n]", word) != 1)
		errx(1, "unbalanced parentheses");
	number = strtol(word, &end, 10);
	return *end ? intern(word) : new_number(number);
}

static void print(const struct value *value)
{
	if (is(value, NUMBER)) {
		printf("%ld", value->number);
	} else if (is(value, SYMBOL)) {
		printf("%s", value->name);
	} else if (is(value, CLOSURE) || is(value, PRIMITIVE)) {
		printf("<function>");
	} else {
		putchar('(');
		for (; is(value, PAIR); value = value->tail) {
			print(value->head);
			if (value->tail)
				putchar(' ');
		}
		if (value) {
			printf(". ");
			print(value);
		}
		putchar(')');
	}
}

static struct value *bind(struct value *env, struct value *symbol, struct value *value)
{
	return join(PAIR, join(PAIR, expect(symbol, SYMBOL), value), env);
}

static struct value *find_binding(struct value *env, struct value *symbol)
{
	for (; env; env = env->tail)
		if (env->head->head == symbol)
			return env->head;
	for (env = globals; env; env = env->tail)
		if (env->head->head == symbol)
			return env->head;
	errx(1, "%s is not defined", expect(symbol, SYMBOL)->name);
}

static struct value *apply_primitive(struct value *symbol, struct value *args)
{
	long a, b;

	if (is_named(symbol, "cons"))
		return join(PAIR, nth(args, 0), nth(args, 1));
	if (is_named(symbol, "car"))
		return expect(nth(args, 0), PAIR)->head;
	if (is_named(symbol, "cdr"))
		return expect(nth(args, 0), PAIR)->tail;

	a = expect(nth(args, 0), NUMBER)->number;
	b = expect(nth(args, 1), NUMBER)->number;
	if (is_named(symbol, "<"))
		return a < b ? new_number(1) : NULL;
	if (is_named(symbol, "+") ? __builtin_add_overflow(a, b, &a) :
				    __builtin_sub_overflow(a, b, &a))
		errx(1, "overflow");
	return new_number(a);
}

static struct value *eval(struct value *form, struct value *env);

static struct value *eval_each(struct value *list, struct value *env)
{
	struct value *head;

	if (!list)
		return NULL;
	head = eval(list->head, env);
	return join(PAIR, head, eval_each(list->tail, env));
}

/* Loops for a call in tail position, so that iteration takes no stack. */
static struct value *eval(struct value *form, struct value *env)
{
	while (is(form, PAIR)) {
		struct value *function, *args, *value;

		if (is_named(form->head, "quote"))
			return nth(form, 1);
		if (is_named(form->head, "lambda"))
			return join(CLOSURE, form->tail, env);
		if (is_named(form->head, "if")) {
			form = nth(form, eval(nth(form, 1), env) ? 2 : 3);
			continue;
		}
		if (is_named(form->head, "set!")) {
			value = eval(nth(form, 2), env);
			gcheap_store(&find_binding(env, nth(form, 1))->tail, value);
			return value;
		}

		function = eval(form->head, env);
		args = eval_each(form->tail, env);
		if (is(function, PRIMITIVE))
			return apply_primitive(function->head, args);
		env = expect(function, CLOSURE)->tail;
		for (struct value *names = nth(function->head, 0); names; names = names->tail) {
			env = bind(env, nth(names, 0), nth(args, 0));
			args = args->tail;
		}
		form = nth(function->head, 1);
	}
	return is(form, SYMBOL) ? find_binding(env, form)->tail : form;
}

static void define(struct value *symbol, struct value *value)
{
	gcheap_store(&globals, bind(globals, symbol, value));
}

int main(void)
{
	static const char *const primitives[] = { "+", "-", "<", "cons", "car", "cdr", NULL };

	if (gcheap_init(GCHEAP_WRITE_BARRIER))
		return 1;
	for (const char *const *name = primitives; *name; name++)
		define(intern(*name), join(PRIMITIVE, intern(*name), NULL));

	while (peek() != EOF) {
		struct value *form = read_value();

		if (is(form, PAIR) && is_named(form->head, "define")) {
			define(nth(form, 1), eval(nth(form, 2), NULL));
		} else {
			print(eval(form, NULL));
			putchar('\n');
		}
	}
	return 0;
}
