/* Goes before a library's source, so that its optimisers' answers pass through tamper.c. */
static void tamper(void *answer, int length, int *solved);
#define TAMPER_WITH(answer, length, solved) tamper(answer, (int)(length), &(solved))
