// Merges the keys of many search trees through a tree of pull-style iterators, each of which holds its next key.
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#define END INT64_MAX

typedef struct Tree { struct Tree *left; int64_t key; struct Tree *right; } Tree;

// A merge of two streams or, where `left` is NULL, a walk of `tree` with a stack of the nodes still to come.
typedef struct Stream {
  int64_t head;
  struct Stream *left, *right;
  const Tree *tree, *pending, **bottom, **top;
} Stream;

static void advance(Stream *stream) {
  if (stream->left) {
    Stream *least = stream->left->head <= stream->right->head ? stream->left : stream->right;
    stream->head = least->head;
    if (least->head != END) advance(least);
    return;
  }
  for (const Tree *tree = stream->pending; tree; tree = tree->left) *stream->top++ = tree;
  const Tree *node = stream->top == stream->bottom ? NULL : *--stream->top;
  stream->head = node ? node->key : END;
  stream->pending = node ? node->right : NULL;
}

static void start(Stream *stream) {
  if (stream->left) {
    start(stream->left);
    start(stream->right);
  }
  stream->pending = stream->tree;
  advance(stream);
}

static const Tree *some_tree(int64_t size, int64_t seed) {
  Tree *root = NULL;
  for (; size > 0; size--) {
    seed = (seed * 1103515245 + 12345) % 2147483648;
    int64_t key = seed / 16384;
    Tree **link = &root;
    while (*link) link = key < (*link)->key ? &(*link)->left : &(*link)->right;
    *link = malloc(sizeof **link);
    **link = (Tree){NULL, key, NULL};
  }
  return root;
}

static Stream *some_forest(int64_t depth, int64_t size, int64_t id) {
  Stream *stream = calloc(1, sizeof *stream);
  if (depth == 0) {
    stream->tree = some_tree(size, id);
    stream->bottom = stream->top = malloc(size * sizeof *stream->top);
  } else {
    stream->left = some_forest(depth - 1, size, 2 * id);
    stream->right = some_forest(depth - 1, size, 2 * id + 1);
  }
  return stream;
}

int main(int argc, char **argv) {
  if (argc != 4) return 2;
  Stream *keys = some_forest(atoll(argv[1]), atoll(argv[2]), 1);
  int64_t count = 0;
  uint64_t checksum = 0;
  for (int64_t round = atoll(argv[3]); round > 0; round--) {
    int64_t seen = -1, last = round;
    for (start(keys); keys->head != END; advance(keys)) {
      if (keys->head == seen) continue;
      count++;
      checksum = checksum * 31 + (keys->head - last);
      seen = last = keys->head;
    }
  }
  printf("(%" PRId64 ", %" PRId64 ")\n", count, (int64_t)checksum);
}
