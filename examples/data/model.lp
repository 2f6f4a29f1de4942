\ A workshop's week: whole tables and chairs, and overtime by the hour.
Maximize
 profit: 70 tables + 50 chairs - 18 overtime
Subject To
 carpentry: 4 tables + 3 chairs - overtime <= 241
 painting: 2 tables + chairs <= 100
 sets: chairs - 2 tables >= 0
Bounds
 overtime <= 12.5
General
 tables chairs
End
