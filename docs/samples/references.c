/* Pointers as reference parameters: the call of q may modify b, c and d, and never a. */
int a, b;
int rand(void);

void p(int *m, int *n) {
  *n = *m;
}

void q(int *w, int *x, int *y, int *z) {
  int e = 0;
  *x += 1;
  if (rand() % 2)
    q(x, y, z, &e);
  else
    p(w, x);
}

int main(void) {
  int c = 0, d = 0;
  q(&a, &b, &c, &d);
  p(&c, &d);
  return 0;
}
