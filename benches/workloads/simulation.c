// A discrete-event simulation of customers who share servers. Each is a state machine, linked into a heap or a queue.
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

typedef enum { STARTING, ARRIVING, ADMITTED, SERVED } Stage;
typedef struct Customer {
  int64_t at, seed, visits, arrived;
  Stage stage;
  struct Customer *left, *right, *behind;
} Customer;

static Customer *events, *first_waiting, *last_waiting;
static int64_t now, idle, total, longest;

static int64_t below(Customer *customer, int64_t limit) {
  customer->seed = (customer->seed * 1103515245 + 12345) % 2147483648;
  return customer->seed / 65536 % limit;
}

// A skew heap, earliest first.
static Customer *merge(Customer *a, Customer *b) {
  Customer *root, **link = &root;
  while (a && b) {
    Customer *first = a->at <= b->at ? a : b;
    b = first == a ? b : a;
    a = first->right;
    first->right = first->left;
    *link = first;
    link = &first->left;
  }
  *link = a ? a : b;
  return root;
}

static void schedule(Customer *customer, int64_t at, Stage stage) {
  customer->at = at;
  customer->stage = stage;
  customer->left = customer->right = NULL;
  events = merge(events, customer);
}

static void leave(Customer *customer) {
  if (customer->visits > 0) schedule(customer, now + 1 + below(customer, 1000), ARRIVING);
}

static void admit(Customer *customer) {
  int64_t waited = now - customer->arrived;
  total += waited;
  if (waited > longest) longest = waited;
  schedule(customer, now + 1 + below(customer, 40), SERVED);
}

static void arrive(Customer *customer) {
  customer->arrived = now;
  if (idle > 0) {
    idle--;
    admit(customer);
  } else {
    customer->behind = NULL;
    *(first_waiting ? &last_waiting->behind : &first_waiting) = customer;
    last_waiting = customer;
  }
}

static void release(Customer *customer) {
  if (first_waiting) {
    schedule(first_waiting, now, ADMITTED);
    first_waiting = first_waiting->behind;
  } else {
    idle++;
  }
  customer->visits--;
  leave(customer);
}

int main(int argc, char **argv) {
  if (argc != 3) return 2;
  int64_t count = atoll(argv[1]);
  Customer *customers = malloc(count * sizeof *customers);
  for (int64_t id = 0; id < count; id++) {
    customers[id] = (Customer){.seed = id, .visits = atoll(argv[2])};
    schedule(&customers[id], id, STARTING);
  }
  idle = 1 + count / 25;
  while (events) {
    Customer *customer = events;
    now = customer->at;
    events = merge(customer->left, customer->right);
    switch (customer->stage) {
    case STARTING: leave(customer); break;
    case ARRIVING: arrive(customer); break;
    case ADMITTED: admit(customer); break;
    case SERVED: release(customer); break;
    }
  }
  printf("(%" PRId64 ", %" PRId64 ", %" PRId64 ")\n", now, total, longest);
}
