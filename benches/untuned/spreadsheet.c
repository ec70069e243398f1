// Recalculates a spreadsheet. A cell's value is remembered, and a formula may catch a division by zero.
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

typedef enum { NUMBER, CELL, PLUS, OVER, TOTAL, OR_ELSE } Tag;
typedef struct Formula { Tag tag; int64_t from, to; struct Formula *a, *b; } Formula;
typedef struct { bool is_there; int64_t value; } Maybe;
typedef struct { Formula **formulas; Maybe *values; } Sheet;

static Maybe eval(Sheet *sheet, const Formula *formula);

static Maybe cell(Sheet *sheet, int64_t index) {
  if (sheet->values[index].is_there) return sheet->values[index];
  Maybe result = eval(sheet, sheet->formulas[index]);
  result.value %= 1000;
  return sheet->values[index] = result;
}

static Maybe eval(Sheet *sheet, const Formula *formula) {
  Maybe x, y = {true, 0};
  switch (formula->tag) {
    case NUMBER: return (Maybe){true, formula->from};
    case CELL: return cell(sheet, formula->from);
    case OR_ELSE: return (x = eval(sheet, formula->a)).is_there ? x : eval(sheet, formula->b);
    case TOTAL:
      for (int64_t at = formula->from; at < formula->to; at++) {
        if (!(x = cell(sheet, at)).is_there) return x;
        y.value += x.value;
      }
      return y;
    default:
      if (!(x = eval(sheet, formula->a)).is_there) return x;
      if (!(y = eval(sheet, formula->b)).is_there) return y;
      if (formula->tag == PLUS) return (Maybe){true, x.value + y.value};
      return y.value ? (Maybe){true, x.value / y.value} : (Maybe){false, 0};
  }
}

static Formula *made(Formula formula) {
  Formula *copy = malloc(sizeof *copy);
  *copy = formula;
  return copy;
}

static Formula *leaf(Tag tag, int64_t number) { return made((Formula){tag, number}); }
static Formula *pair(Tag tag, Formula *a, Formula *b) { return made((Formula){tag, .a = a, .b = b}); }

static Formula *formula(int64_t index) {
  if (index < 8) return leaf(NUMBER, index);
  switch (index % 4) {
    case 0: return pair(PLUS, leaf(CELL, index - 1), leaf(CELL, index / 2));
    case 1: return made((Formula){TOTAL, index - 8, index});
    case 2: {
      Formula *divisor = pair(OVER, leaf(CELL, index - 2), leaf(NUMBER, 200));
      return pair(OR_ELSE, pair(OVER, leaf(CELL, index - 1), divisor), leaf(NUMBER, 7));
    }
    default: return pair(PLUS, pair(PLUS, leaf(CELL, index - 3), leaf(NUMBER, index)), leaf(CELL, index - 1));
  }
}

int main(int argc, char **argv) {
  if (argc != 3) return 2;
  int64_t size = atoll(argv[1]), edits = atoll(argv[2]), digest = 0;
  Sheet sheet = {malloc(size * sizeof *sheet.formulas)};
  for (int64_t index = 0; index < size; index++) sheet.formulas[index] = formula(index);
  for (int64_t edit = 0; edit < edits; edit++) {
    sheet.formulas[edit % 8]->from = edit;
    sheet.values = calloc(size, sizeof *sheet.values);
    Maybe total = eval(&sheet, &(Formula){TOTAL, 0, size});
    if (total.is_there) digest += total.value;
    free(sheet.values);
  }
  printf("%" PRId64 "\n", digest);
}
