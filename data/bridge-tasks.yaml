# The bridge of Zhykharev's textbook on measuring and computing complexes (Kharkiv, 1996).
# Its four paths deliver 2, 2, 3 and 3 of 10 measured parameters.
kind: complex
title: A bridge with four tasks
require: [effectiveness.delivered >= 0.75]  # illustrative; the book sets none
parameters: {p: 0.9}
system:
  components: {x1: p, x2: p, x3: p, x4: p, x5: p}
  top: x1 & x2 | x3 & x4 | x1 & x5 & x4 | x3 & x5 & x2
tasks:
  - {needs: x1 & x2, delivers: 2}
  - {needs: x3 & x4, delivers: 2}
  - {needs: x1 & x5 & x4, delivers: 3}
  - {needs: x3 & x5 & x2, delivers: 3}
