Model status
Optimal

# Primal solution values
Feasible
Objective 121.6
Objective_bound 121.6
MIP_rel_gap 0
# Columns 37
y(F9,Oats,1) 0
y(F9,Rye,1) 0
y(F9,Peas,1) 1
y(F9,Oats,2) 0
y(F9,Rye,2) 0
y(F9,Peas,2) 1
y(F10,Oats,1) 0
y(F10,Rye,1) 0
y(F10,Peas,1) 1
y(F10,Oats,2) 0
y(F10,Rye,2) 0
y(F10,Peas,2) 1
y(F11,Oats,1) 1
y(F11,Rye,1) 0
y(F11,Peas,1) 0
y(F11,Oats,2) 1
y(F11,Rye,2) 0
y(F11,Peas,2) 0
w(F9,Oats,1,F10,Oats,1) 0
w(F9,Oats,1,F11,Oats,1) 0
w(F9,Rye,1,F10,Rye,1) 0
w(F9,Rye,1,F11,Rye,1) 0
w(F9,Peas,1,F10,Peas,1) 1
w(F9,Peas,1,F11,Peas,1) 0
w(F9,Oats,2,F10,Oats,2) 0
w(F9,Oats,2,F11,Oats,2) 0
w(F9,Rye,2,F10,Rye,2) 0
w(F9,Rye,2,F11,Rye,2) 0
w(F9,Peas,2,F10,Peas,2) 1
w(F9,Peas,2,F11,Peas,2) 0
w(F10,Oats,1,F11,Oats,1) 0
w(F10,Rye,1,F11,Rye,1) 0
w(F10,Peas,1,F11,Peas,1) 0
w(F10,Oats,2,F11,Oats,2) 0
w(F10,Rye,2,F11,Rye,2) 0
w(F10,Peas,2,F11,Peas,2) 0
over_market(1) 0
# Rows 25
plant(F9,1) 1
plant(F9,2) 1
plant(F10,1) 1
plant(F10,2) 1
plant(F11,1) 1
plant(F11,2) 1
both(7) 0
both(8) 1
both(9) 0
both(10) 0
both(11) 1
both(12) 1
both(13) 0
both(14) 1
both(15) 0
both(16) 0
both(17) 1
both(18) 1
both(19) 1
both(20) 0
both(21) 1
both(22) 1
both(23) 0
both(24) 1
require_market(1) 6

# Dual solution values
None

# Basis
HiGHS_basis_file v2
None
