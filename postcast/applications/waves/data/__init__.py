"""Wave hindcasts, buoys and altimeters: readers, collocation and a simulated twin."""
