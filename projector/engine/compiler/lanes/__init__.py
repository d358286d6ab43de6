"""Step several scenarios of one policy together, one in each lane of the processor's vectors.

The kernel's scalar LLVM code is widened as it stands, so each lane gets the bits that the scalar loop gives.
What all lanes share, such as the month, the age and the rates looked up by them, is worked out once.
"""
