// A type checker that goes on after errors: scopes on the stack, inferred types in an arena, errors by early return.
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef enum { NUMBER, TRUTH, ARROW, PRODUCT } Former;
typedef struct Type { Former former; const struct Type *left, *right; } Type;
typedef enum { LITERAL, VARIABLE, LAMBDA, APPLY, PAIR, IF, LET } Kind;
typedef struct Term { Kind kind; const char *name; const Type *type; const struct Term *a, *b, *c; } Term;
typedef struct Scope { const char *name; const Type *type; const struct Scope *rest; } Scope;
enum { MISMATCH = 1, NOT_A_FUNCTION, UNBOUND = 10, TERMS = 20 };

static const Type number = {NUMBER, NULL, NULL}, truth = {TRUTH, NULL, NULL};
static Type arena[1 << 20], *top = arena;
static int64_t steps, fault, faults, seed = 42;
static uint64_t checksum;

static const Type *compound(Former former, const Type *left, const Type *right) {
  *top = (Type){former, left, right};
  return top++;
}

static bool equal(const Type *x, const Type *y) {
  return x == y || (x->former == y->former && equal(x->left, y->left) && equal(x->right, y->right));
}

static const Type *fail(int64_t code) {
  fault = code;
  return NULL;
}

static const Type *infer(const Term *term, const Scope *scope);

static const Type *check(const Term *term, const Type *expected, const Scope *scope) {
  const Type *found = infer(term, scope);
  return !found || equal(found, expected) ? found : fail(MISMATCH);
}

static void check_or_report(const Term *term, const Type *expected, const Scope *scope) {
  Type *mark = top;
  if (!check(term, expected, scope)) {
    faults++;
    checksum = checksum * 31 + fault;
  }
  top = mark;
}

// NULL on an error, which is left in `fault`.
static const Type *infer(const Term *term, const Scope *scope) {
  const Type *x, *y;
  steps++;
  switch (term->kind) {
  case LITERAL:
    return term->type;
  case VARIABLE:
    for (; scope; scope = scope->rest)
      if (scope->name == term->name || strcmp(scope->name, term->name) == 0) return scope->type;
    return fail(UNBOUND + strlen(term->name));
  case LAMBDA:
    x = infer(term->a, &(Scope){term->name, term->type, scope});
    return x ? compound(ARROW, term->type, x) : NULL;
  case APPLY:
    if (!(x = infer(term->a, scope))) return NULL;
    if (x->former != ARROW) return fail(NOT_A_FUNCTION);
    return check(term->b, x->left, scope) ? x->right : NULL;
  case PAIR:
    return (x = infer(term->a, scope)) && (y = infer(term->b, scope)) ? compound(PRODUCT, x, y) : NULL;
  case IF:
    return check(term->a, &truth, scope) && (x = infer(term->b, scope)) && check(term->c, x, scope) ? x : NULL;
  default:
    check_or_report(term->a, term->type, scope);
    return infer(term->b, &(Scope){term->name, term->type, scope});
  }
}

static int64_t below(int64_t limit) {
  seed = (seed * 1103515245 + 12345) % 2147483648;
  return seed / 65536 % limit;
}

static const Type *some_type(int64_t depth) {
  Former former = below(depth == 0 ? 2 : 4);
  if (former < ARROW) return former == NUMBER ? &number : &truth;
  const Type *left = some_type(depth - 1);
  return compound(former, left, some_type(depth - 1));
}

static const char *some_name(void) {
  char *name = malloc(16);
  snprintf(name, 16, "name_%d", (int)below(400));
  return name;
}

// A term of the wanted type, but for a rare stray or shadowed name.
static const Term *some_term(const Type *wanted, const Scope *scope, int64_t depth) {
  Term *term = malloc(sizeof *term);
  int64_t roll = below(depth == 0 ? 200 : 5);
  if (depth == 0 && roll == 0) {
    *term = (Term){.kind = VARIABLE, .name = some_name()};
  } else if (depth == 0) {
    *term = (Term){.kind = LITERAL, .type = wanted};
    for (; scope; scope = scope->rest)
      if (equal(scope->type, wanted)) *term = (Term){.kind = VARIABLE, .name = scope->name};
  } else if (roll == 0) {
    *term = (Term){.kind = IF, .a = some_term(&truth, scope, depth - 1)};
    term->b = some_term(wanted, scope, depth - 1);
    term->c = some_term(wanted, scope, depth - 1);
  } else if (roll == 1) {
    const Type *from = some_type(1);
    *term = (Term){.kind = APPLY, .a = some_term(compound(ARROW, from, wanted), scope, depth - 1)};
    term->b = some_term(from, scope, depth - 1);
  } else if (roll == 2 && wanted->former == ARROW) {
    *term = (Term){.kind = LAMBDA, .name = some_name(), .type = wanted->left};
    term->a = some_term(wanted->right, &(Scope){term->name, term->type, scope}, depth - 1);
  } else if (roll == 2 && wanted->former == PRODUCT) {
    *term = (Term){.kind = PAIR, .a = some_term(wanted->left, scope, depth - 1)};
    term->b = some_term(wanted->right, scope, depth - 1);
  } else {
    *term = (Term){.kind = LET, .name = some_name()};
    term->type = some_type(2);
    term->a = some_term(term->type, scope, depth - 1);
    term->b = some_term(wanted, &(Scope){term->name, term->type, scope}, depth - 1);
  }
  return term;
}

int main(int argc, char **argv) {
  if (argc != 3) return 2;
  const Term *terms[TERMS];
  for (int i = 0; i < TERMS; i++) terms[i] = some_term(&number, NULL, atoll(argv[1]));
  for (int64_t round = atoll(argv[2]); round > 0; round--)
    for (int i = 0; i < TERMS; i++) check_or_report(terms[i], &number, NULL);
  printf("(%" PRId64 ", %" PRId64 ", %" PRId64 ")\n", steps, faults, (int64_t)checksum);
}
