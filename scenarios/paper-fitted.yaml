# Table I, with the sensors' positions and cycles a bit fitted until the paper's statements about its
# baselines appear. It shows that they can hold together; it confirms none of them.
extends: paper
name: paper-fitted
description: >-
  The paper's setting with its sensors fitted to the paper's results. It shows how far those
  results are consistent, and confirms none of them.

sensors:
  - {id: s1, position: [3340, 840], cycles_per_bit: 298}
  - {id: s2, position: [3210, 3140], cycles_per_bit: 252}
  - {id: s3, position: [830, 240], cycles_per_bit: 364}
  - {id: s4, position: [780, 1330], cycles_per_bit: 83}
  - {id: s5, position: [2120, 1100], cycles_per_bit: 77}
  - {id: s6, position: [2020, 1710], cycles_per_bit: 82}
  - {id: s7, position: [2600, 3230], cycles_per_bit: 197}
  - {id: s8, position: [460, 3980], cycles_per_bit: 386}
  - {id: s9, position: [1240, 260], cycles_per_bit: 405}
  - {id: s10, position: [2200, 680], cycles_per_bit: 250}
  - {id: s11, position: [3020, 480], cycles_per_bit: 319}
  - {id: s12, position: [1020, 2810], cycles_per_bit: 84}
  - {id: s13, position: [3710, 1540], cycles_per_bit: 413}
  - {id: s14, position: [2630, 2420], cycles_per_bit: 111}
  - {id: s15, position: [2560, 2020], cycles_per_bit: 98}
  - {id: s16, position: [280, 2790], cycles_per_bit: 192}
  - {id: s17, position: [3610, 740], cycles_per_bit: 477}
  - {id: s18, position: [1840, 1160], cycles_per_bit: 92}
  - {id: s19, position: [1420, 2640], cycles_per_bit: 182}
  - {id: s20, position: [650, 2050], cycles_per_bit: 168}
