from runtime.kinds import library_of as library_of
