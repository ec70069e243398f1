// A query engine that pushes rows through its operators. As in the EIR, an index and the groups are weight-balanced trees.
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { WIDEST = 8 };
typedef struct { const char *text; int64_t n; } Value;
typedef struct { int length; Value *values; } Row;
typedef struct Expr { enum { COLUMN, CONSTANT, TIMES, LESS, BOTH } form; Value value; const struct Expr *a, *b; } Expr;
typedef struct Plan {
  enum { SCAN, WHERE, SELECT, JOIN } form;
  const struct Plan *input, *right;
  const Row *table;
  int64_t count;
  const Expr *const *exprs;
  int key, right_key;
} Plan;
typedef struct Node { struct Node *left, *right; int64_t size, sum; Value key; Row row; } Node;
typedef struct Sink { void (*take)(struct Sink *, Row); const Plan *plan; struct Sink *next; Node *tree; } Sink;

static void die(void) { puts("-1"); exit(0); }
static int64_t number(Value value) { if (value.text) die(); return value.n; }
static const char *text(Value value) { if (!value.text) die(); return value.text; }
static int compare(Value a, Value b) { return a.text ? strcmp(a.text, text(b)) : (a.n > number(b)) - (a.n < b.n); }

static Value eval(const Expr *expr, Row row) {
  switch (expr->form) {
    case COLUMN: return row.values[expr->value.n];
    case CONSTANT: return expr->value;
    case TIMES: return (Value){.n = number(eval(expr->a, row)) * number(eval(expr->b, row))};
    case LESS: return (Value){.n = compare(eval(expr->a, row), eval(expr->b, row)) < 0};
    default: return number(eval(expr->a, row)) ? eval(expr->b, row) : (Value){0};
  }
}

static int64_t weight(const Node *node) { return node ? node->size + 1 : 1; }
static Node *measured(Node *node) { node->size = weight(node->left) + weight(node->right) - 1; return node; }
static Node *to_left(Node *node) { Node *up = node->right; node->right = up->left; up->left = measured(node); return measured(up); }
static Node *to_right(Node *node) { Node *up = node->left; node->left = up->right; up->right = measured(node); return measured(up); }

static Node *find(Node *node, Value key) {
  for (int order; node && (order = compare(key, node->key));) node = order < 0 ? node->left : node->right;
  return node;
}

static Node *insert(Node *node, Node *new) {
  if (!node) return measured(new);
  if (compare(new->key, node->key) < 0) node->left = insert(node->left, new); else node->right = insert(node->right, new);
  if (weight(node->right) > 3 * weight(node->left)) {
    if (weight(node->right->left) >= 2 * weight(node->right->right)) node->right = to_right(node->right);
    return to_left(node);
  }
  if (weight(node->left) > 3 * weight(node->right)) {
    if (weight(node->left->right) >= 2 * weight(node->left->left)) node->left = to_left(node->left);
    return to_right(node);
  }
  return measured(node);
}

static Node *entry(Node **tree, Value key) {
  Node *node = find(*tree, key);
  if (!node) {
    node = calloc(1, sizeof *node);
    node->key = key;
    *tree = insert(*tree, node);
  }
  return node;
}

static void clear(Node *node) {
  if (node) { clear(node->left); clear(node->right); free(node->row.values); free(node); }
}

static Row copied(int length, const Value *values) {
  return (Row){length, memcpy(malloc(length * sizeof(Value)), values, length * sizeof(Value))};
}

static void take_where(Sink *sink, Row row) { if (number(eval(sink->plan->exprs[0], row))) sink->next->take(sink->next, row); }
static void take_index(Sink *sink, Row row) { entry(&sink->tree, row.values[sink->plan->right_key])->row = copied(row.length, row.values); }
static void take_group(Sink *sink, Row row) { entry(&sink->tree, row.values[0])->sum += number(row.values[1]); }

static void take_select(Sink *sink, Row row) {
  Value values[WIDEST];
  for (int at = 0; at < sink->plan->count; at++) values[at] = eval(sink->plan->exprs[at], row);
  sink->next->take(sink->next, (Row){sink->plan->count, values});
}

static void take_join(Sink *sink, Row row) {
  Node *other = find(sink->tree, row.values[sink->plan->key]);
  if (!other) return;
  Value values[WIDEST];
  memcpy(values, row.values, row.length * sizeof(Value));
  memcpy(values + row.length, other->row.values, other->row.length * sizeof(Value));
  sink->next->take(sink->next, (Row){row.length + other->row.length, values});
}

static void rows(const Plan *plan, Sink *next) {
  Sink sink = {plan->form == WHERE ? take_where : plan->form == SELECT ? take_select : take_index, plan, next, NULL};
  if (plan->form == SCAN) {
    for (int64_t at = 0; at < plan->count; at++) next->take(next, plan->table[at]);
    return;
  }
  if (plan->form == JOIN) {
    rows(plan->right, &sink);
    sink.take = take_join;
  }
  rows(plan->input, &sink);
  clear(sink.tree);
}

static int64_t digest(const Node *node, int64_t so_far) {
  if (!node) return so_far;
  return digest(node->right, (digest(node->left, so_far) * 31 + node->sum + strlen(node->key.text)) % 1000000007);
}

#define COLUMN_AT(index) &(Expr){COLUMN, {.n = index}}
#define NODE(form, a, b) &(Expr){form, {0}, a, b}

static int64_t query(const Plan *orders, const Plan *customers, int64_t round) {
  Expr least = {CONSTANT, {.n = round % 5}}, most = {CONSTANT, {.n = 900}}, city = {CONSTANT, {"city8"}};
  const Expr *large = NODE(BOTH, NODE(LESS, &least, COLUMN_AT(1)), NODE(LESS, COLUMN_AT(2), &most));
  const Expr *near = NODE(LESS, COLUMN_AT(1), &city), *columns[] = {COLUMN_AT(4), NODE(TIMES, COLUMN_AT(1), COLUMN_AT(2))};
  Plan left = {WHERE, orders, .exprs = &large}, right = {WHERE, customers, .exprs = &near}, joined = {JOIN, &left, &right};
  Sink groups = {take_group};
  rows(&(Plan){SELECT, &joined, .count = 2, .exprs = columns}, &groups);
  int64_t result = digest(groups.tree, 0);
  clear(groups.tree);
  return result;
}

int main(int argc, char **argv) {
  if (argc != 3) return 2;
  int64_t count = atoll(argv[1]), rounds = atoll(argv[2]), people = count / 10, total = 0;
  Row *orders = malloc(count * sizeof(Row)), *customers = malloc(people * sizeof(Row));
  for (int64_t n = 0; n < count; n++) orders[n] = copied(3, (Value[]){{.n = n * 7919 % people}, {.n = n * 13 % 20}, {.n = n * 37 % 1000}});
  for (int64_t n = 0; n < people; n++) {
    char *city = malloc(8);
    snprintf(city, 8, "city%d", (int)(n * 31 % 97));
    customers[n] = copied(2, (Value[]){{.n = n}, {city}});
  }
  Plan all_orders = {SCAN, .table = orders, .count = count}, all_customers = {SCAN, .table = customers, .count = people};
  for (int64_t round = 0; round < rounds; round++) total += query(&all_orders, &all_customers, round);
  printf("%" PRId64 "\n", total);
}
