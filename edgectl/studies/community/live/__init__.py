"""A shared import limit kept by running daemons. docs/operator/community-live.md has the messages.

In every slot, what the homes may draw adds up to no more than the limit:

1. A grant binds for the present slot and half an hour more, or one slot more if that is longer. In any other slot a
   home has its fallback share. The rest of the grant, a day in all, is only to plan with.
2. The coordinator counts a grant as held from the moment it is sent. It gives a home more only out of room that no
   other home may hold. No home's export is counted on.
3. Room is freed by the home's answer to the last call, or by the end of the binding slots. A home answers a grant only
   after it has told its devices. Each answer has a new ticket, which the next grant must name, so no older grant can
   arrive after it.
4. A home that goes under its fallback share saves that in `community.json` before it answers. After a restart it has
   its fallback share, less what it has lent. If it cannot write the file it lends no more; if it cannot read it, it
   takes its whole share as lent for the binding slots.
5. The coordinator saves nothing. After its start, nobody gets more until all have answered or every earlier grant has
   run out. It names a home whose fallback share is larger than in the community file.

The tests check this after each of 30,000 random events: lost, late and repeated messages, restarts and failing disks.

In each slot:

1. The coordinator polls every member. One that is silent sits the slot out, and keeps what it may hold.
2. Each of the others offers an import profile for a day, its cost and the size of its prices. It solves in a process
   of its own, for at most 10 s an offer, even if it offloads its plans. In a dry run or an outage, or with a silent
   meter, it makes no offer. One that is slow or answers badly is named in `faults`, and its last offer stands.
3. If the offers need more than 95% of the room, there are up to seven rounds of prices and a few under caps, for at
   most five minutes or half of what is left of the slot. They are too few to prove a gap. The last agreement is kept
   if it is about as good.
4. Each home gets its profile and a part of the slack. If the profiles do not fit, each gets up to its fallback share,
   and the rest goes to the smallest further needs first.
5. Grants go out every 10 s as room comes free, and are repeated every 70 s. A home that hears none for three minutes
   shows a fault. A boost stays within the allowance, and the home asks for its power from the next slot on.

A home guards itself. Its own limits and fuses hold under any grant. It goes under its fallback share only as far as
one of its own offers of this slot, and no price or cap buys a task or comfort from an offer; a coordinator that lies
can still put a task off and raise the bill. It makes at most 30 offers and saves at most four times in a slot. A
message that is retained, stale, over 64 kB, of another version or malformed changes nothing.
"""
