source: >-
  Hours are counted from the weekday home charging sessions in Trondheim of Sorensen, Lindberg, Sartori and Andresen
  2021, Data in Brief 36. Distances are counted, unweighted, from 47,559 vehicle-days of the California Household
  Travel Survey, which covers cars of all kinds.
