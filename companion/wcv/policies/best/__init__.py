"""The policy that looks ahead, to put off the next death for as long as it can.

A *spot* is a place where a rover may stand, and a *stay* is one rover's time at one spot. A
solution gives each rover a route of stays. `problem` states what is to be solved, `construction`
builds solutions greedily, `moves` reorder their stays, and `timing` finds the best length of each.
`search` joins those three, and `policy` turns its best solution into orders.
"""
