"""What smaller grid stands for this one?"""
