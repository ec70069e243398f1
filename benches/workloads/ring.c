// Tasks in a ring: state machines on the heap, with a queue of ready tasks, and channels of any capacity.
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

// A task, or a stored value.
typedef struct Item { struct Item *next; int64_t value; } Item;
typedef struct { Item *front, *back; } Queue;
typedef struct { Queue stored, waiting; } Channel;
// `item.value` is what it has received. The first task has the id 0.
typedef struct { Item item; bool has_received; int64_t id, laps; Channel *from, *to; } Task;

static Queue ready;

static void push(Queue *queue, Item *item) {
  item->next = NULL;
  if (queue->front) queue->back->next = item;
  else queue->front = item;
  queue->back = item;
}

static Item *pop(Queue *queue) {
  Item *item = queue->front;
  if (item) queue->front = item->next;
  return item;
}

static void send(Channel *channel, int64_t value) {
  Item *receiver = pop(&channel->waiting), *item = receiver ? receiver : malloc(sizeof *item);
  item->value = value;
  push(receiver ? &ready : &channel->stored, item);
}

// False if the task must wait.
static bool receive(Task *task) {
  if (task->has_received) return !(task->has_received = false);
  Item *item = pop(&task->from->stored);
  if (item) task->item.value = item->value, free(item);
  else task->has_received = true, push(&task->from->waiting, &task->item);
  return item;
}

static void start(int64_t id, Channel *from, Channel *to, int64_t laps) {
  Task *task = malloc(sizeof *task);
  *task = (Task){{NULL, 0}, false, id, laps, from, to};
  push(&ready, &task->item);
}

// Runs a task until it waits or ends.
static void resume(Task *task) {
  for (; task->laps > 0; task->laps--) {
    if (task->id == 0 && !task->has_received) send(task->to, task->item.value);
    if (!receive(task)) return;
    if (task->id == 0) task->item.value %= 1000000007;
    else send(task->to, task->item.value + task->id);
  }
  if (task->id == 0) printf("Some(%" PRId64 ")\n", task->item.value);
  free(task->from);
  free(task);
}

int main(int argc, char **argv) {
  if (argc != 3) return 2;
  int64_t laps = atoll(argv[2]);
  Channel *first = calloc(1, sizeof *first), *from = first;
  for (int64_t id = atoll(argv[1]); id > 0; id--) {
    Channel *to = calloc(1, sizeof *to);
    start(id, from, to, laps);
    from = to;
  }
  start(0, from, first, laps);
  for (Item *item; (item = pop(&ready));) resume((Task *)item);
}
